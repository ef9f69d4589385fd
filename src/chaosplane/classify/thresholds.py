"""Every number that decides a label, with its reason.

They are empirical. Changing one changes results, so check it against the reference planes.
"""

import math

# How long a point runs.

# Most points settle within this, and never pay for a tangent. Chaos waits here at 2/3 of the cost.
TRANSIENT_LAPS = 288
HURRIED_LAPS = 40  # in their place, if a horizon ends the run whatever the exponent's error
TRANSIENT_BLOCKS = 64  # for an orbit with very long laps, or none
FIRST_BLOCKS = 2  # the transient where every point needs its tangent anyway
# The budget. It ends the few points that sit on a bifurcation.
MOST_LAPS = 3072
MOST_DELAYS = 1024  # where a delay spans many laps, this many must have passed as well
MOST_STEPS = 2**19
GENERAL_SOLVER_SHARE = 1 / 8  # of those steps, since a step of Diffrax's costs far more than ours
SWITCHED_STEPS = 8  # times as many for a fixed step, which must be fine everywhere to suit a switch
# With a time that the user asked for, a point gives up only if it would need more steps than this.
HOPELESS_STEPS = 2**27
# A point that is only waiting for a precise exponent is examined once in so many spans.
SPANS_BETWEEN_LOOKS = 8
# An explicit solver that has closed hardly a lap by now may be held back by stiffness.
STIFF_BLOCKS = 128
STIFF_LAPS = 4
STIFF_BLOCKS_A_LAP = 8  # as may one that gave up, at more than this

# Equilibria. Distances are shares of the equilibrium.

ARRIVED = 1e-4  # a hundred tolerances: nearer than any other attractor that can be resolved
NEAR = 0.05  # where the linearisation can be expected to hold
NEAR_ALGEBRAIC = 0.3  # a fractional orbit closes in like a power of t, and would never get nearer
RATE_SHARE = 0.5  # of the linear rate, which the approach must reach; nonlinear terms slow it
ENOUGH_SHRINKING = 0.5  # a distance that has halved is closing in, whatever that rate
NEUTRAL = 1e-3  # a margin that would change nothing by more than this in the whole run is 0
SAME_EQUILIBRIUM = 1e-8  # Newton's tolerance
STILL_NOISES = 3  # a state that swings by fewer noise levels than this is at rest
# A state that tends to 0 has no size of its own, and is given these shares:
STILL_FLOOR = 1e-2  # of its own largest value,
SIZE_FLOOR = 1e-9  # and of that of the largest state.
NUDGE = 1e-3  # of a start on an unstable equilibrium: far above the noise, and too near to escape

# Cycles. Distances are shares of the swing on the attractor.

LONGEST_PERIOD = 64  # three repeats of it fill the laps that are kept
FEWEST_LAPS = 8  # that must repeat; fewer can be the slow part of a spiral
REPEATING_SHARE = 5  # and 1/5 of a long run, which has had many chances to shadow a cycle
MISMATCH = 5e-4  # of the gap that defines the period; thin bands of chaos miss by more
DRIFT = 3e-4  # of that gap, a lap; a dying spiral or alternation changes faster
RESOLVED_NOISES = 1000  # a state that swings by fewer noise levels says nothing of the period
LEAST_NOISES = 20  # errors add up over a lap, so no return is closer than this many
NOISE_FLOOR = 1e-3  # a state's noise is taken at no less than this share of its largest value
UNOBSERVED_WEIGHT = 0.1  # an error in the time of a maximum blurs the states that are on the move
WEAK_RESONANCE = 5  # from this many forcing periods on, locking is confined to narrow tongues
WHOLE_TURN = 0.95  # of its circle; an angle with this range is turning, given a fixed step's gaps
# The usual tolerance hides shallow maxima and shifts narrow windows, so a cycle is checked again.
RECHECK_TOLERANCE = 1e-8
RECHECK_LAPS = 128  # it has this long, and so many periods more, to show again
RECHECK_PERIODS = 8
# Just outside a window an orbit lingers where the cycle is about to be born, and then moves on.
DOUBTED_LAPS = 256  # so one that shooting has doubted must run this long,
DOUBTED_RECHECK_LAPS = 1024  # and its recheck may take this long
CALM_LAPS = 256  # an orbit that by now neither repeats nor stretches its tangent is checked too
RECHECK_BUDGET = 1 / 4  # of the steps; later there would be no time to finish

# A map has no integration error, and its iterates are cheap.

MAP_DRIFT = 0.1  # of the tolerance, in place of DRIFT; so a doubling is placed to about 1e-5
MAP_TORUS_LAPS = 6144  # 32,768 iterates, in which a cycle in a narrow tongue shows that it attracts
MAP_NEUTRAL_TIME = 2**17  # a tangent that keeps within these e-folds for so long is on a torus
NEUTRAL_GROWTH = 5
STEADY_LAPS = 128  # over which a population on a cycle must keep its density, however low
NEUTRAL_MULTIPLIER = 1e-9  # as an exponent; rounding leaves a rigid rotation within this of 0
FEW_STATES = 8  # the product of Jacobians is written out, so larger maps measure their exponent

# Exponents and chaos.

CHAOS_LAPS = 512  # chaos is not declared sooner, since transient chaos often ends in a cycle
CHAOS_DELAYS = 128  # nor sooner than this: a tangent takes tens of delays to fill its history
TRANSIENT_GROWTH = 10  # e-folds by which shear, or a passage near a saddle, can stretch a tangent
STANDARD_ERRORS = 3  # by which an exponent must clear 0
LASTING_SHARE = 0.3  # of it, in the last quarter; chaos that has ended still has a positive mean
# Without `lle_rtol`, an exponent is precise enough at this share of itself,
RELATIVE_ERROR = 0.05
ABSOLUTE_ERROR = 0.005  # and a large one at two decimals.
OVERVIEW_ERROR = 0.085  # In a plane this share is enough; the median point does much better.
WEAK_GROWTH = 0.24  # a lap; a weaker exponent gets the error of this one, or would take too long
FEWEST_BATCHES = 12  # fewer give no usable standard error

# Tori.

TORUS_LAPS = 864  # a cycle near a bifurcation must have had time to settle
TORUS_FEWEST_LAPS = 32  # at the end of a short run; fewer show no curve
SWING_CHANGE = 0.05  # a swing that changes more within the window belongs to a spiral
NEIGHBOURS = 4  # the gaps of a rotation come in three sizes, so one neighbour is too few
RETURN_FACTOR = 3  # old crossings lie at most this much further from new ones than these do
SPACING_CHANGE = 0.1  # between the halves of the laps; more is a curve that shrinks or grows
BEND = 0.5  # of a near return's miss; doubling cascades and thin chaos turn back, and give 2

# Extinction. Falls are logarithms of a population's highest values.

FALLING = 1e-3  # between the parts of the window; less is the scatter of its maxima
FALLING_FORCED = 0.03  # an orbit that beats against its forcing has maxima that wander more
FALLEN = math.log(10)  # before a steady fall counts; less can be the end of a transient
GONE = math.log(1e12)  # after this any fall counts, steady or not
SLOWING = 0.5  # the share of the rate that may be lost on the way to density 0
POWER_LAW = 0.6  # of the order; a fractional population dies like t^-q, and survives more slowly
UNRESOLVED = 1e-25  # of its largest value, where one that is not rooted is lost in the error

# Divergence.

NEGATIVE = 1e-3  # of its largest value; a population that is less below 0 is integration error
ESCAPE_FACTOR = 100  # beyond the start
ESCAPE_POWER = 0.5  # it still grows like this power of t; a slow approach from below does not
