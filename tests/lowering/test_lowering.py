"""The quick back end against PyTensor, NumPy and SciPy."""

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special, stats

from degradation_bayes._lowering import scalar
from degradation_bayes._lowering.program import Program, compile_text

PYTHON = pytensor.Mode(linker="py", optimizer=None)
AWKWARD = [0.0, 1.0, -1.0, 2.0, -3.0, 0.5, np.inf, -np.inf, np.nan]


def quick(inputs, outputs, values, data=None):
    bound = Program(inputs, [outputs]).bind([np.shape(v) for v in values], data or {})
    assert bound.backend == "quick", bound.reason
    return bound.function()(np.concatenate([np.ravel(v) for v in values]))[0]


def by_pytensor(inputs, outputs, values):
    with np.errstate(all="ignore"):
        found = pytensor.function(inputs, outputs, mode=PYTHON, on_unused_input="ignore")(*values)
    return np.concatenate([np.ravel(value) for value in found], dtype=float)


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        (pt.exp, np.exp),
        (pt.expm1, np.expm1),
        (pt.log, np.log),
        (pt.log1p, np.log1p),
        (pt.softplus, lambda x: np.logaddexp(0, x)),
        (pt.sigmoid, special.expit),
        (pt.sign, np.sign),
        (pt.tanh, np.tanh),
        (pt.erfcx, special.erfcx),
        (pt.gammaln, special.gammaln),
    ],
)
def test_functions_are_right_to_rounding_over_the_whole_line(ours, theirs):
    rng, x = np.random.default_rng(0), pt.dvector()
    sizes = np.r_[10 ** rng.uniform(-320, 308, 3000), rng.uniform(0, 750, 3000), rng.random(3000)]
    values = np.r_[AWKWARD, sizes, -sizes, 1 + sizes[-3000:] * 1e-8]
    with np.errstate(all="ignore"):
        expected = theirs(values)
    np.testing.assert_allclose(quick([x], [ours(x)], [values]), expected, 1e-15, 1e-307)


def test_powers_follow_numpy_at_every_edge():
    x, y = pt.dvectors(2)
    a, b = (grid.ravel() for grid in np.meshgrid([*AWKWARD, 7.3, -2.5], [*AWKWARD, 3.0, -0.3]))
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(quick([x, y], [x**y], [a, b]), a**b, 1e-14)


UNARY = [pt.exp, pt.expm1, pt.log, pt.log1p, pt.sqrt, pt.abs, pt.neg, pt.sqr, pt.sigmoid, pt.erf]
UNARY += [pt.arctan, lambda a: a**2, lambda a: a**3, lambda a: 0.5 * a + 1]
BINARY = [pt.add, pt.sub, pt.mul, pt.true_div, pt.maximum, pt.minimum, pt.pow]
BINARY += [
    lambda a, b: pt.switch((a < b) | pt.isnan(a), a, b),
    lambda a, b: pt.switch(~pt.isinf(b) & (a >= 0), a * b, -1.5),
    lambda a, b: pt.clip(a, -1, 1) + b,
]


def random_graph(rng):
    """Return inputs, their shapes, and outputs that use every one of a chain of random ops."""
    n, m = rng.integers(2, 11), rng.integers(2, 4)
    shapes = [(), (n,), (m,), (n, m)]
    inputs = [pt.tensor(shape=(None,) * len(shape)) for shape in shapes]
    pool = [*zip(inputs, shapes, strict=True), (pytensor.shared(rng.normal(size=n)), (n,))]

    def pick(*allowed):
        options = [entry for entry in pool if not allowed or entry[1] in allowed]
        return options[rng.integers(len(options))]

    def index(size, count):
        chosen = rng.integers(-size, size, count)  # with repeats
        return pytensor.shared(chosen) if rng.random() < 0.5 else chosen

    def binary():
        (a, first), (b, second) = pick(), pick()
        if len(first) == len(second) == 1 and first != second:
            a, b = (a, b) if first == (n,) else (b, a)
            return BINARY[rng.integers(len(BINARY))](a[:, None], b), (n, m)
        a, b = (
            v[:, None] if shape == (n,) and (n, m) in (first, second) else v
            for v, shape in ((a, first), (b, second))
        )
        return BINARY[rng.integers(len(BINARY))](a, b), max(first, second, key=len)

    def unary():
        a, shape = pick()
        return UNARY[rng.integers(len(UNARY))](a), shape

    def reduced():
        axis = [None, 0, 1][rng.integers(3)]
        how = [pt.sum, pt.sum, pt.max, pt.min][rng.integers(4)]
        return how(pick((n, m))[0], axis), {None: (), 0: (m,), 1: (n,)}[axis]

    moves = [
        *[binary] * 5,
        *[unary] * 3,
        reduced,
        lambda: (pick((m,))[0][index(m, n)], (n,)),
        lambda: (pick((n, m))[0][index(n, m), index(m, m)], (m,)),
        lambda: (pick((m,))[0][index(m, n)].inc(pick((n,), ())[0]), (m,)),
        lambda: (pick((n,))[0][rng.permutation(n)[:2]].set(pick((m,))[0][:2]), (n,)),
        lambda: (pt.concatenate([pick((n,))[0][1:], pick(())[0][None]])[::-1], (n,)),
        lambda: (pt.stack([pick((n,))[0] for _ in range(m)]).T, (n, m)),
        lambda: (pick((n, m))[0].T.reshape((n, m)), (n, m)),
        lambda: (pick((n, m))[0] @ pick((m,))[0], (n,)),
        lambda: (pick((n,))[0][rng.integers(n)], ()),
    ]
    for _ in range(14):
        pool.append(moves[rng.integers(len(moves))]())
    return inputs, shapes, [variable for variable, _ in pool[5:]]


@pytest.mark.parametrize("seed", range(30))
def test_random_graphs_and_their_gradients(seed):
    rng = np.random.default_rng(seed)
    inputs, shapes, outputs = random_graph(rng)
    total = pt.add(*(output.sum() for output in outputs[-4:]))
    slopes = pt.grad(total, inputs, disconnected_inputs="ignore")
    groups = [outputs, slopes]
    evaluate = Program(inputs, groups).bind(shapes, {})
    assert evaluate.backend == "quick", evaluate.reason
    plain = pytensor.function(inputs, outputs + slopes, mode=PYTHON, on_unused_input="ignore")
    for share in (0.0, 0.0, 0.1, 0.4):
        values = [
            np.where(rng.random(shape) < share, rng.choice(AWKWARD, shape), rng.normal(1, 1, shape))
            for shape in shapes
        ]
        found = evaluate.function()(np.concatenate([np.ravel(value) for value in values]))
        with np.errstate(all="ignore"):
            expected = np.concatenate([np.ravel(value) for value in plain(*values)])
        np.testing.assert_allclose(np.concatenate(found), expected, 1e-8, 1e-10)


def test_a_failed_check_of_parameters_gives_minus_infinity():
    sigma, y = pt.dvector(), np.array([0.3, -1.0, 2.0])
    density = [pm.logp(pm.Normal.dist(0, sigma), y).sum()]
    expected = stats.norm.logpdf(y, 0, [1, 2, 3]).sum()
    assert quick([sigma], density, [np.array([1.0, 2, 3])]) == pytest.approx(expected)
    assert quick([sigma], density, [np.array([1.0, -2, 3])]) == -np.inf


def test_empty_tensors_and_tests_of_truth():
    x, none = pt.dvector(), pytensor.shared(np.zeros(0, int))
    outputs = [x[none].sum(), x[none].inc(x[none] * 2), pt.all(x[none] > 0), pt.any(x[none] > 0)]
    outputs += [pt.all(x), pt.any(x > 5), x.prod(), pt.zeros(3) + x[0]]
    values = [np.array([1.0, 0, -2, 7, 3])]
    np.testing.assert_array_equal(quick([x], outputs, values), by_pytensor([x], outputs, values))


def grouped():
    x, y, unit = pt.dvector(), pytensor.shared(np.zeros(0)), pytensor.shared(np.zeros(0, int))
    misfit = ((pt.exp(x)[unit] - pt.sort(y)) ** 2).sum()
    return Program([x], [[misfit, pt.grad(misfit, x)]]), y, unit


def test_other_data_of_any_length_compile_nothing():
    (program, y, unit), rng, codes = grouped(), np.random.default_rng(0), set()
    for rows in (9, 9, 50_000):
        for index in (rng.integers(5, size=rows), np.zeros(rows, int)):
            data, x = {y: rng.normal(size=rows), unit: index}, rng.normal(size=5)
            bound = program.bind([(5,)], data)
            gaps = np.exp(x)[index] - np.sort(data[y])
            expected = np.r_[gaps @ gaps, 2 * np.exp(x) * np.bincount(index, gaps, 5)]
            np.testing.assert_allclose(bound.function()(x)[0], expected)
            codes.add(bound.code.address)
    assert len(codes) == 1


def test_an_index_that_comes_from_real_data_is_followed():
    x, y = pt.dvector(), pytensor.shared(np.zeros(3))
    program = Program([x], [[x[y > 0].sum()]])
    for values, expected in (([1.0, -1, 1], 101), ([-1.0, 1, 1], 110)):
        bound = program.bind([(3,)], {y: np.array(values)})
        assert bound.function()(np.array([1.0, 10, 100]))[0] == expected


def test_an_unknown_op_goes_to_numba():
    x = pt.dvector()
    bound = Program([x], [[pt.cumsum(x)]]).bind([(3,)], {})
    assert bound.backend == "numba" and "Cumsum" in bound.reason
    assert bound.function()(np.array([1.0, 2, 4]))[0].tolist() == [1, 3, 7]


def test_a_disagreement_goes_to_numba(monkeypatch):
    monkeypatch.setitem(scalar._FORMULAS, "Sqr", lambda code, x: code.op("Add", x, x))
    x, start = pt.dvector(), np.array([1.0, 3])
    bound = Program([x], [[pt.sqr(x)]]).bind([(2,)], {}, starts=[start])
    assert bound.backend == "numba" and "disagrees" in bound.reason
    assert bound.function()(start)[0].tolist() == [1, 9]


def test_the_same_graph_built_twice_is_compiled_once():
    def bind():
        program, y, unit = grouped()
        program.bind([(5,)], {y: np.arange(7.0), unit: np.arange(7) % 5})
        return compile_text.cache_info().misses

    assert bind() == bind()
