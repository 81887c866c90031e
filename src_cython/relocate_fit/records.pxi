# What the caller and the kernel share, and the kernel's own working space. Units are km and s.

cdef enum:
    KINDS = 10  # of picks: P, S, then the later phases
    KNOTS = 13  # distances at which a pick's own error is given
    BANDS = 9  # distances at which the shared errors are
    P_ORDERS = 5  # 1, cos, sin, cos 2, sin 2 of the azimuth
    S_ORDERS = 3
    S_TERMS = BANDS * P_ORDERS  # where the terms of S alone begin
    PHASE_TERMS = S_TERMS + BANDS * S_ORDERS  # and those of the later phases, one for each kind
    TERMS = PHASE_TERMS + KINDS - 2
    LOADS = 2 * (P_ORDERS + S_ORDERS) + 1  # the most that one pick has
    SIDE = TERMS + 4
    GRID_PICKS = 16
    LEVELS = 160

cdef enum:  # the order of the hypocentre's unknowns. Those that may be held at a bound come last.
    NORTH, EAST, TIME, DOWN

cdef double RADIUS = 6371.0

cdef struct Ray:  # one phase that a pick may be
    double odds  # before its time is looked at
    double delay  # after the table's time, as through the sea for pwP
    double ratio, offset, slope_down  # see `travel_time`
    double slope[3]
    double anchor_depth
    double anchor[3]
    double sigma  # the pick's own error, if it is this phase
    double time, time_1d, along, down  # at the last trial, with the table's share and the slopes
    int table, kind
    int traced  # 1 once it has an anchor, -1 if it did not exist there
    int wanted  # out: it is, or might be, the pick's phase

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
    double drift  # from its ray's anchor
    int n_loads
    int terms[LOADS]
    int slots[LOADS]
    double loads[LOADS]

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

cdef struct Tables:
    const float* values  # (phase, distance, depth, 3)
    const double* depths
    int n_distances, n_depths
    double per_root

cdef struct Errors:
    double own[KINDS * KNOTS]
    double knots[KNOTS]
    double shared[TERMS]
    double bands[BANDS]
    double typical[TERMS]
    double cautious[TERMS]
    double nu, peak, blunder_share, blunder_s
    int power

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
    int size  # the shared terms that this event's picks load
    int term_of[TERMS]
    double precision[TERMS]
    double normal[SIDE * SIDE]
    double inverse[SIDE * SIDE]
    double right[SIDE]
    double nearest_km, median_km
