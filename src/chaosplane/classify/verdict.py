"""What the rule decides after a block, and what it asks of the host."""

from jax import Array

from chaosplane.classify.regime import Regime
from chaosplane.compiler.record import A, Field, Record


class Alarm(Record[A]):
    needs_host = Field(bool)


class Verdict(Alarm[A]):
    """It is cleared before each block."""

    regime = Field(int)  # PENDING if the point must run on
    period = Field(int)  # in laps
    reason = Field(int)  # if it is undecided
    last = Field(bool)  # it can run no longer
    due = Field(bool)  # it is examined now

    # Requests.
    refinement = Field(int)  # to add; the point then starts again
    restarts = Field(bool)  # it starts again from its `start`, with the same method
    needs_tangent = Field(bool)
    observes_another = Field(bool)

    # Questions, which need linear algebra or many laps at once.
    may_rest = Field(bool)
    rests = Field(bool)  # the answer
    may_be_stiff = Field(bool)
    may_be_torus = Field(bool)
    metric_weight = Field(float, "state")  # for that question, like the next
    metric_noise = Field(float)


def clear(verdict: Verdict) -> None:
    for field in Verdict.fields():
        verdict.cells[field.name] = 0


def runs_on(verdict: Verdict) -> Array:
    return (verdict.regime == Regime.PENDING) & (verdict.refinement == 0)


def call_host_if_needed(verdict: Verdict) -> None:
    requests = verdict.restarts | verdict.needs_tangent | verdict.observes_another
    questions = verdict.may_rest | verdict.may_be_stiff | verdict.may_be_torus
    verdict.needs_host = ~runs_on(verdict) | requests | questions
