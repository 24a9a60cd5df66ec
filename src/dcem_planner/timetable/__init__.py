"""`planning: timetable`: routes at several rates, and who drives each when.

    needs, field_model   each sensor's pull and charge, and what they ask of a trip
    rates                which needs share routes, and each rate's period, on estimates
    recipes, attempt     the ways to do that which are tried, and one of them built in full
    timing               a route's exact figures, from the walk
    booking/             collectors and times for routes, clear of each other
    least_work, proofs   what every timetable has to spend, and what none can do
    fixes, result        what would help, and the plan

A *sketch* is a route as the search sees it, an *itinerary* its stops, and a *timed route* those
stops with a period and a *crew*, the collectors that take turns on it.
"""
