"""Keeps a timetable rolling: from its routes and what has been measured, the coming trips.

    tasks     each pull and charge, with when it is due
    routes    a route's slots, and which of its tasks its next trip should do
    roster    one collector's trips, and when its battery lets each leave
    booker    puts every route's trips on the rosters, and says what is then at risk

Nothing is kept from one booking to the next, so a restart or a missed trip needs no repair.
"""
