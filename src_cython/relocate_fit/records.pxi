# What the caller and the kernel share, and the kernel's own working space. Units are km and s.

cdef enum:
    KINDS = 10  # of picks: P, S, then the later phases
    KNOTS = 13  # distances at which a pick's own error is given
    P_ORDERS = 5  # the terms of a band that all picks load: 1, cos, sin, cos 2, sin 2 of the azimuth. S has the first 3 again.
    LEVELS = 160

cdef enum:  # the order of the hypocentre's unknowns. Those that may be held at a bound come last.
    NORTH, EAST, TIME, DOWN

cdef double RADIUS = 6371.0

cdef struct Ray:  # one phase that a pick may be
    double odds  # before its time is looked at
    double delay  # after the table's time, as through the sea for pwP
    double ratio, offset, slope_down  # see `travel_time`
    double slope[3]
    double slope_at_anchor, anchor_depth
    double tied_1d, tied_along  # `time_1d` and `along` at the anchor
    double anchor[3]
    double sigma  # the pick's own error, if it is this phase
    double time, time_1d, along, down  # at the last trial, with the table's share and the slopes
    long long pick
    int table, kind, bounces
    int traced  # 1 once it has an anchor, -1 if it did not exist there

cdef struct Pick:
    double site_depth, observed
    double site[3]
    double given  # its whole independent error; 0 if the error model is to give it
    double pick_error, analyst_weight, unexplained
    double limit  # on its residual
    long long first_ray, stop_ray
    long long lead  # for a bad clock, the pick from which it is timed, which is its own lead; else -1
    int active, depth_phase, shear, steep
    # The rest is output.
    long long ray  # -1 if it has none
    double distance, north, east  # the last two are the cosine and sine of the azimuth
    double knot  # its place among the knots
    double gradient[4]
    double residual, shared  # `residual` is what the shared error leaves
    double sigma, shared_sigma, weight, blunder, leverage, importance
    int band, later  # the first of the terms that `loads` are on, and the term of its later phase
    double loads[PAIR]
    double later_load

cdef struct Event:
    long long first, stop
    double depth, time
    double up[3]
    double top, bottom  # of the depth; equal if it is fixed
    double sea_floor  # a depth above this is unlikely
    double roof, floor  # the tables are continued beyond these depths along their slope
    double prior_depth, prior_width
    double prior_up[3]
    double prior_km  # the scale of the prior on the epicentre; infinite for none
    double shared_scale  # on the shared errors
    double reach  # the longest move
    double terms[TERMS]  # the shared errors, in their standard errors
    # The rest is output, and input to the next call.
    int with_prior, steps, moving
    double scale  # on all its errors
    double rival[4]  # the offset of the next best minimum
    double rival_cost  # minus the logarithm of its odds
    double covariance[16]  # of north, east, down and time
    double prior_push, prior_stiffness  # see `depth_cost`
    double misfit, freedom
    double resolved[TERMS]  # the share of each term's variance that the picks explain

cdef struct Errors:
    double own[KINDS * KNOTS]
    double knots[KNOTS]
    double shared[TERMS]
    double bands[BANDS]
    double typical[TERMS]
    double cautious[TERMS]
    Tails tails

cdef struct Rules:
    double near_km, far_km, window_s, grid_km, grid_height_km
    int grids, max_steps, fitting

cdef struct Point:
    double depth, time
    double up[3]
    double terms[TERMS]
    double cost, scale

cdef struct Work:
    Tables tables
    Errors errors
    Rules rules
    Event* event
    Pick* picks
    Ray* rays
    double* scratch
    long long n
    Normal normal
    double right[SIDE]
    double reduced[TERMS]
    double reduced_square  # these three are as `substitute_forward` leaves them
    double axes[9]  # up, north and east where the stations were last aimed at
    Bearings bearings
    Readings readings
    Densities densities
    Nodes nodes
    double nearest_km, median_km
