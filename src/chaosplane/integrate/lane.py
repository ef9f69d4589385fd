"""The record that a step advances."""

from chaosplane.compiler.record import A, Field, Real, Record

# The dimensions that count the states or delayed terms, and then the same for each tangent.
WITH_TANGENTS = ("row", "lag_row", "vector")


class Lane(Record[A]):
    """What every kind of system keeps of a running point. A kind may add fields."""

    t = Field(float)  # always float64, or a long run would lose the phase of a forcing
    stop = Field(float)  # the time that it must not pass
    h = Field(Real)  # its step
    pulses = Field(float, 4)  # the smooth ones of its equations, as `Pulses`
    tolerance = Field(Real)  # its relative error a step; a fixed step takes it as the noise level
    z = Field(Real, "row")  # its state in Coordinates, and then each tangent
    slope = Field(Real, "row")  # dz/dt
    p = Field(Real, "parameter")
    dying = Field(Real, "state")  # 1 for a population that is dying out, -1 for an absent one
    magnitude = Field(Real, "state")  # the recent largest |z|, which errors are measured against
    growth = Field(Real, "tangent")  # the log of the factor by which each grew in this block
    step_error = Field(Real)  # the squared errors of a fixed step in this block; 1 is allowed each
