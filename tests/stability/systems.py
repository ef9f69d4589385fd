"""Small models whose algebra is known exactly, shared so that each compiles once."""

import numpy as np

from chaosplane.models.load import model_from_text


def model(equations, start, header="", **parameters):
    tables = {
        "equations": {state: f'"{text}"' for state, text in equations.items()},
        "parameters": parameters,
        "start": dict(zip(equations, start, strict=True)),
    }
    lines = [header]
    for title, table in tables.items():
        lines += [f"[{title}]", *(f"{key} = {value}" for key, value in table.items())]
    return model_from_text("\n".join(lines))


def lanes(model, **varied):
    """Parameters and starts with one lane for each of the varied values."""
    count = max((np.size(values) for values in varied.values()), default=1)
    p = [np.broadcast_to(value, count) for value in {**model.parameters, **varied}.values()]
    start = np.array(list(model.start.values()))
    return np.array(p, float).reshape(len(p), count), np.repeat(start[:, None], count, axis=1)


POPULATIONS = "populations = true"
LORENZ = model(
    {"x": "sigma*(y - x)", "y": "x*(r - z) - y", "z": "x*y - b*z"},
    [1, 1, 1],
    sigma=10,
    r=28,
    b=8 / 3,
)
HUTCHINSON = model({"x": "r*x*(1 - delay(x, tau))"}, [0.5], POPULATIONS, r=1, tau=1)
SIR = model({"S": "-b*S*I", "I": "b*S*I - g*I", "R": "g*I"}, [0.9, 0.1, 0], POPULATIONS, b=2, g=1)
FORCED = model({"x": "a*cos(t) - x*(2 + sin(t))"}, [0], a=1)
# Rosenzweig-MacArthur if h > 0 and c > 0; Lotka-Volterra if both are 0.
PREDATION = model(
    {"x": "x*(1 - c*x) - x*y/(1 + h*x)", "y": "x*y/(1 + h*x) - d*y"},
    [1, 1],
    POPULATIONS,
    c=0.5,
    h=1,
    d=0.5,
)
PLANAR = model({"x": "a*x + b*y", "y": "c*x + d*y"}, [1, 1], a=-1, b=0, c=0, d=-1)
# Bogdanov and Takens's form: a focus at x < 0 and a saddle, which meet in a fold at b1 = b2^2/4.
TAKENS = model({"x": "y", "y": "b1 + b2*x + x^2 - x*y"}, [-0.1, 0], b1=-0.1, b2=-1)
TWO_ORDERS = model(
    {"x": "a*x + b*y", "y": "c*x + d*y"},
    [1, 1],
    'order = { x = "q1", y = "q2" }',
    a=0.5,
    b=-1,
    c=2,
    d=0.1,
    q1=0.5,
    q2=0.9,
)
