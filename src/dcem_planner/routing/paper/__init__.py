"""The algorithms of Dasgupta and Yoon (2017). Numbers of sections and equations are theirs."""
