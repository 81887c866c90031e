# The time across one slab of a section, between two given depths.
#
# In one layer the way is straight, and T is its length times the mean of u over its depths. Across interfaces it obeys
# Snell's law: T = max over p of p X + sum h sqrt(u**2 - p**2), in axes turned to the dip of the deepest one.

cdef struct Mean:  # of u between two depths
    double u
    double slope[2]  # with each of them
    double curvature  # as both move together; 0 where that is negative

cdef struct Segment:
    double time, p
    double slope[2]  # dT/dz at its two ends
    double stiffness[2]  # the convex part of the second derivatives
    double coupling

cdef struct Chord:  # the part of a segment in one layer
    double x[2]  # as fractions of the slab
    Node ends[2]
    double u, length


cdef inline double level_slope(const Section* section, const float* u, int k) noexcept nogil:
    return (<double>u[k + 1] - u[k]) * section.levels.per_km[k]


cdef inline Mean mean_slowness(const Section* section, const Slab* slab, const Node* a, const Node* b) noexcept nogil:
    """Between two nodes of one layer."""
    cdef Mean mean
    cdef const double* z = section.levels.z
    cdef const float* u = slab.u
    mean.curvature = 0
    if a.layer < section.n_crust:
        mean.u = slab.crust[a.layer] * radius_ratio(0.5 * (a.z + b.z))
        mean.slope[0] = mean.slope[1] = mean.u * (-0.5 / RADIUS)
        return mean
    if a.level == b.level:
        mean.slope[0] = mean.slope[1] = 0.5 * level_slope(section, u, a.level)
        mean.u = u[a.level] + mean.slope[0] * (a.z + b.z - 2 * z[a.level])
        return mean
    cdef bint rising = a.level > b.level
    if rising:
        a, b = b, a
    cdef double above = level_slope(section, u, a.level), below = level_slope(section, u, b.level)
    cdef double upper = u[a.level] + above * (a.z - z[a.level]), lower = u[b.level] + below * (b.z - z[b.level])
    cdef double total = (upper + u[a.level + 1]) * (z[a.level + 1] - a.z) + (lower + u[b.level]) * (b.z - z[b.level])
    cdef double per_km = 1 / (b.z - a.z)
    cdef int k
    for k in range(a.level + 1, b.level):
        total += (<double>u[k] + u[k + 1]) * (z[k + 1] - z[k])
    mean.u, mean.curvature = 0.5 * total * per_km, max(below - above, 0.0) * per_km
    mean.slope[<int>rising], mean.slope[1 - rising] = (mean.u - upper) * per_km, (lower - mean.u) * per_km
    return mean


cdef inline int cross_slab(const Section* section, const Slab* slab, const Node* a, const Node* b, Segment* out,
                           Chord* chords) noexcept nogil:
    """Fill `out`, and `chords` unless that is NULL. Returns their number; they run from `a` to `b`."""
    if a.layer != b.layer:
        return refract(section, slab, a, b, out, chords)
    cdef Mean mean = mean_slowness(section, slab, a, b)
    cdef double drop = b.z - a.z, way = length(slab.width, drop), per_km = 1 / way, q = mean.u * drop * per_km
    out.time, out.p = mean.u * way, mean.u * slab.width * per_km
    out.slope[0], out.slope[1] = way * mean.slope[0] - q, way * mean.slope[1] + q
    out.coupling = out.p * slab.width * per_km * per_km
    out.stiffness[0] = out.stiffness[1] = out.coupling + 0.5 * way * mean.curvature
    if chords != NULL:
        chords.x[0], chords.x[1], chords.ends[0], chords.ends[1], chords.u, chords.length = 0, 1, a[0], b[0], mean.u, way
    return 1


cdef int refract(const Section* section, const Slab* slab, const Node* a, const Node* b, Segment* out,
                 Chord* chords) noexcept nogil:
    """`cross_slab` for nodes in different layers. The unknown is t, the tangent of the incidence in the fastest layer."""
    cdef int rising = a.layer > b.layer, n = 0, k, step, fastest = 0
    if rising:
        a, b = b, a
    cdef const double* near = slab.tops[rising]
    cdef const double* far = slab.tops[1 - rising]
    cdef double per_width = 1 / slab.width, dip = (far[b.layer] - near[b.layer]) * per_width, cosine = 1 / sqrt(1 + dip * dip)
    cdef double reach = max((slab.width + dip * (b.z - a.z)) * cosine, 1e-9)
    cdef double[MAX_LAYERS] h, u, ratio, secant
    cdef Node ends[MAX_LAYERS][2]
    cdef Mean first, last
    for k in range(a.layer, b.layer + 1):
        if a.layer < k < b.layer and near[k + 1] - near[k] < 1e-6:
            continue
        ends[n][0] = a[0] if k == a.layer else Node(near[k], k, level_of(section, k, near[k], b.level))
        ends[n][1] = b[0] if k == b.layer else Node(near[k + 1], k, level_of(section, k, near[k + 1], b.level))
        last = mean_slowness(section, slab, &ends[n][0], &ends[n][1])
        h[n], u[n] = max((b.z - far[k] if k == b.layer else near[k + 1] - ends[n][0].z) * cosine, 1e-7), last.u
        if n == 0:
            first = last
        fastest = n if u[n] < u[fastest] else fastest
        n += 1

    # X(t) = sum h r t / sqrt(1 + (1 - r**2) t**2), with r = least u / u, is concave: Newton's steps rise to the root.
    cdef double slow = 0, fast = 0, steep = 0, x, change, t, term
    for k in range(n):
        ratio[k] = u[fastest] / u[k]
        steep += h[k] * ratio[k]
        if ratio[k] < 1 - 1e-9:
            slow += h[k] * ratio[k] / sqrt(1 - ratio[k] * ratio[k])
        else:
            fast += h[k]
    t = max(reach / steep, (reach - slow) / fast)
    for step in range(30):
        x = change = 0
        for k in range(n):
            secant[k] = 1 / sqrt(1 + (1 - ratio[k] * ratio[k]) * t * t)  # over that in the fastest layer
            term = h[k] * ratio[k] * secant[k]
            x, change = x + term * t, change + term * secant[k] * secant[k]
        if reach - x < 2e-4 * reach:
            break
        t += (reach - x) / change

    cdef double hypotenuse = sqrt(1 + t * t), p = u[fastest] * t / hypotenuse, q = 0, q_first = 0, above, passed = 0, way
    cdef double time = p * reach, way_first = 0
    cdef Chord* chord
    for k in range(n):
        above, way = q, h[k] * hypotenuse * secant[k]
        q = u[k] * h[k] / way
        time += q * h[k]
        if k == 0:
            q_first, way_first = q, way
        else:  # to first order, for an interface of another dip
            time += (above - q) * passed * ((far[ends[k][0].layer] - near[ends[k][0].layer]) * per_width - dip)
        if chords != NULL:
            chord = chords + (n - 1 - k if rising else k)
            chord.u, chord.length, chord.ends[rising], chord.ends[1 - rising] = u[k], way, ends[k][0], ends[k][1]
            term = (passed + h[k] * ratio[k] * secant[k] * t) / x
            chord.x[rising], chord.x[1 - rising] = (1 - passed / x, 1 - term) if rising else (passed / x, term)
        passed += h[k] * ratio[k] * secant[k] * t
    out.time, out.p = time, (p - q_first * dip) * cosine
    out.slope[rising] = way_first * first.slope[0] - (q_first + p * dip) * cosine
    out.slope[1 - rising] = way * last.slope[1] + (q + p * dip) * cosine
    term = p * p * u[fastest] / (change * hypotenuse * hypotenuse * hypotenuse)  # p**2 / (dX/dp)
    out.stiffness[rising], out.stiffness[1 - rising] = term / (q_first * q_first), term / (q * q)
    out.coupling = term / (q_first * q)
    return n


cdef double bending_gain(const Section* section, const Slab* slab, const Chord* chord) noexcept nogil:
    """What a chord would gain by curving with u(z): L var(u) tan(i)**2 / 2u, but no more than by keeping to the least u."""
    cdef const Node* a = &chord.ends[chord.ends[0].z > chord.ends[1].z]
    cdef const Node* b = &chord.ends[chord.ends[0].z <= chord.ends[1].z]
    cdef double height = b.z - a.z, depth = a.z, below, upper, lower, square = 0, least
    if a.layer < section.n_crust or height < 1e-6 or chord.length <= height:
        return 0
    cdef const double* z = section.levels.z
    cdef int k
    upper = least = slab.u[a.level] + level_slope(section, slab.u, a.level) * (a.z - z[a.level]) - chord.u
    for k in range(a.level, b.level + 1):
        below = b.z if k == b.level else z[k + 1]
        lower = slab.u[k] + level_slope(section, slab.u, k) * (below - z[k]) - chord.u
        square += (upper * upper + upper * lower + lower * lower) * (below - depth)
        upper, depth, least = lower, below, min(least, lower)
    square *= (chord.length * chord.length - height * height) / (6 * chord.u * height * height * height)
    return -chord.length * square * least / (length(square, least) + 1e-30)
