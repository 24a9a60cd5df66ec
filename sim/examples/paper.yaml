# The default field of Dasgupta and Yoon (2017): 60 sensors within 500 m, and 4 collectors.
version: 1
preset: paper
collectors:
  reserve: 0.1           # the paper holds nothing back, which leaves a real tour no room to slip
