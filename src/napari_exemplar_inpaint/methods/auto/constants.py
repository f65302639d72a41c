"""Every constant of the default's model, with its reason.

Lengths are in pixels. Those that no argument fixes were set with ``python -m benchmarks.run``,
where the scores change slowly with each of them. Dictionaries go by the number of dimensions.
"""

CONTEXT = {1: (34, 2.5), 2: (34, 2.5), 3: (10, 1.5)}
"""The margin around a hole: at least this and two patches, and this many times the hole's depth."""
OBJECT, OBJECT_DEPTHS = 48, 4.5
"""It is also this many depths, up to the size of a cell's nucleus. In a volume the margin would
otherwise hold no second object like the one that the hole cuts."""

# Components

KNEE = 2.5
"""Where values turn logarithmic, in spreads of the middle 68%: noise stays linear, stars don't."""
MODELLED = 3
"""Components that are compared and have a covariance of their own: as many as colour has."""

# Levels

KNOWN_SHARE = 0.5
"""A coarse pixel is known if this share of it is, so the hole neither grows nor shrinks."""
FINER_ROUGHNESS = 0.5
"""The share of a level's roughness that the next finer one has: half the step, half the change."""
RELAXATIONS = 4
"""Sweeps that join a level's first fill to its rim. More change nothing that is measured."""

# Blocks and rings

BLOCK_SIDE = {1: 16, 2: 16, 3: 6}
"""About 250 pixels share one system. The far side of a larger block is out of its ring's reach."""
RING = {1: 32, 2: 112, 3: 160}
"""The most pixels in a ring: two or three layers. The cost grows with the cube."""
CLOSEST_RING = 1.4
"""The finest closest estimate has a ring this much larger, since nothing hides its errors."""
LEAST_RING = 24
RING_PER_TARGET = 2
"""A lone pixel needs two layers, 24 pixels, and a block of few pixels not many more."""
PIECE_RING_DEPTH = {1: 8.0, 2: 8.0, 3: 2.5}
"""A piece's ring stops at this distance, since its source needs as much room about it."""
RIM_DEPTH = 3
"""Up to this depth a ring knows better than anything that is coarser or smoother."""

# Covariances

TAPER = 0.25
"""The deviation of the window's Gaussian weight, as a share of its side, which is four blocks."""
LAG_TAPER = 0.8
"""The same for the lags, the longest of which are measured on the fewest pairs."""
SMOOTHING = 0.04
"""The deviation of the Gaussian that smooths the spectrum, in cycles per pixel."""
RESOLVED = 0.125
"""The frequency under which the spectrum is too steep to be smoothed, in cycles per pixel."""
SLOPE = 3.0
"""Power falls as about this power of the frequency in images that are blurred by their optics."""
NUGGET = 2e-5
"""White noise, as a share of the variance, that keeps a system solvable in float32."""
LEVEL = 0.3
"""The variance of a level that the window's own mean has taken away, as a share of the variance
that neighbours have in common. In white noise that is none, so no level is invented there."""
TOLERANCE = 4.0
"""A ring that is this many times as rough as the covariance expects is taken to be noisy."""
OVERSHOOT = 0.1
"""How far a block may pass the ends of its ring's range, as a share of their way from its mean."""

# The closest estimate

TOP_PASSES = 2
"""The coarsest level is kriged twice, since its first covariances are those of a membrane."""
NEAR, FAR = 0.1, {1: 0.5, 2: 0.48, 3: 0.75}
"""Between these depths, in block sides, it passes from a level's own rings to the next level.
A hole that is deeper is *thick*."""

# Sources

NEAR_SOURCE, NEAR_SOURCE_DEPTHS = 100, 5.0
"""A source this far away costs double, since near ones share the light and the focus. In a wide
hole it is so many of its depths away, or block after block would copy the same bit of rim."""

# The layout

PATCH = {1: 7, 2: 7, 3: 5}
"""The default `patch_size`, as in Newson et al."""
LAYOUT_DEPTH = 2.0
"""The layout starts where the hole is at most this many patches deep."""
STRIDE = 0.43
"""From one patch to the next, in patches, so that each pixel has about five votes."""
VOTE_WIDTH = 0.45
"""The deviation of a vote's weight, in radii. Wider votes blur the layout into grey."""
DECAY = 1.3
"""Trust falls by this factor with each pixel of depth, as in Wexler et al."""
HINT = 0.05
"""The weight of the closest estimate where no patch has voted yet."""
LAYOUT_ROUGHNESS = 3.0
"""The weight of mean roughness beside value. Without it, flat patches win and spread."""
FIRST_RUNS, FIRST_DRAWS = 200, 96
"""The runs that a patch first tries near by, enough to reach a lattice's period, and at random."""
DRAWS = 24
"""Those that it tries at random in later rounds, besides its neighbours'."""
TOP_ROUNDS, ROUNDS = 3, 2
"""Rounds of matching and voting on the first level, and on each finer one."""

# The pieces

LARGE_PIECE = {1: 1.0, 2: 1.4, 3: 1.0}
"""Pieces are this many block sides wide in a large hole, so that whole features are copied. In a
volume they are not, since the ring would be too thin."""
LARGE_DEPTH = 20
"""A hole is large if it is deeper than this: its middle is a whole piece away from the rim."""
PIECE_RUNS, PIECE_DRAWS = 64, 16
"""The runs that a piece tries near by, and at random."""
THICK_EFFORT = 2
"""In a thick hole it tries this many times as many, since kriging mends less of a poor choice."""
SCOUT_RUNS = {1: 64, 2: 1600, 3: 6000}
"""Those that the first pieces try, which reach three block sides, to find a lattice's period."""
COMPARED = 0.67
"""The nearest share of a ring on which all places are compared; the best eight get all of it."""
PIECE_ROUGHNESS = 50.0
"""The weight of the ring's mean roughness. A smooth place differs least from any noise."""
PIECE_LEVEL = 0.3
"""The weight of a difference in level, most of which kriging mends."""
GUIDE = 0.2
"""The weight of a pixel of the layout against one of the ring."""
GUIDE_CONTRAST = 1.4
"""The layout's contrast is raised by this for that comparison. Where no piece matches exactly,
a flat one differs least, so the best pieces have less contrast than what they were matched to."""
RING_MISSING = 0.15
"""What it counts that a place's ring isn't measured, against its inside not being."""

# Between the pieces and the closest estimate

SHADING = 0.5
"""How far the pieces' broad shading moves towards the closest estimate's."""
SHADING_WIDTH, SHADING_PIXELS = 5.5, 1.6
"""Features of up to twice this keep their contrast; or twice so many of the coarsest pixels."""
SHADING_FADE = 2.0
"""The depth over which that move sets in, so that it leaves no step at the rim."""
DISTRUST = 2.0
"""Pieces outvote the closest estimate where their mean square distance from it is this many times
their own misfit. Two unrelated samples differ by twice the variance."""

# The error bar

ROUGHNESS_POWER, FEATURE_POWER = 0.35, 0.25
"""How far the bar follows the roughness of the nearest rim, and the size of what exemplars put
there. Both are noisy, so they count less than in proportion."""
FEATURE_WIDTH = 3.0
"""The deviation of the Gaussian over which that size is measured."""
