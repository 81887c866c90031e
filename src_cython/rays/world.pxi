# What the tracer is given and what it hands back.

cdef enum:  # as in ttengine.predictor.Status
    OK = 0
    NO_SUCH_ARRIVAL = 2
    NOT_CONVERGED = 6
    NO_WATER = 7

cdef enum:
    MAX_BRANCHES = 4
    MAX_FIELDS = 8

cdef struct Phase:
    int n
    Branch branches[MAX_BRANCHES]
    int crust_wave, crust0, crust1  # it may also run in these layers of a laterally varying crust
    int first_wave  # there, the wave of a leg before that, or -1;
    bint off_moho  # it goes down to the Moho, and not up to the surface
    double group_slowness, group_depth_km, group_reach  # of a guided wave, which has no branches
    bint water  # it bounces off the sea surface
    bint first_arrival  # it is the earliest ray of one leg that bottoms between these depths:
    double roof_km, floor_km

cdef struct Levels:  # as `ttengine.rays.levels.Levels`
    int n, n_shells
    const double* z
    const double* per_km  # 1 / the distance to the next
    const float* slowness  # of the background: [wave, level]
    const int* index  # the field's level above: [field, level]
    const float* share  # and how far it is to the next
    const int* first  # each shell's first level
    const double* top_km
    const int* undulation  # which map of `Surface.undulations` moves each shell's top, or -1
    double cell_km  # of the finest field

cdef struct World:
    Surface surface
    Field fields[MAX_FIELDS]
    int n_fields
    double strongest  # the greatest relative anomaly
    double top_slowness[2]  # of the reference
    double squash  # tan(geocentric latitude) / tan(geographic latitude)
    const float* figure  # NULL on a sphere
    int n_figure
    Map strength_map
    const float* strength  # where first arrivals are searched for, or NULL
    Levels levels

cdef struct Answer:  # a row of the output
    double time, time_1d, ellipticity, elevation, bounce
    double distance, azimuth, slowness, takeoff
    double north, east, down  # dT/d(source), s/km

cdef struct Scratch:
    Route routes[MAX_BRANCHES]
    Guide guides[N_CRUST]
    Column source, receiver
    Arrivals found
    Path path
    Samples samples
    Offsets offsets
    Frame frame  # of the ray last followed
    void* search  # a `Search`, if the world has strong structure
    bint with_path  # the samples and offsets of the earliest ray are wanted

cdef struct Timed:  # an arrival with all that the 3-D model adds
    double time, bent, ellipticity, bounce  # `bent` is the time with only the volumes' share
    double p, q  # at the source, s/rad
    double ahead, left  # dT/d(source), s/rad
    int status
