"""Functions of one's own in every form, and the standard terms, against brute force."""

import itertools
import pickle
import re
import time

import fairsplit
import numpy as np
import pytest

N = 9
MASKS = np.array(list(itertools.product([False, True], repeat=N)))
SUM = """fn value(subset: Subset) -> f32 {
    var total = 0.0;
    var count = 0.0;
    for (var i = 0u; i < terminals(); i++) {
        total += select(0.0, data(i), has(subset, i));
        count += f32(has(subset, i));
    }
    return %s;
}"""


def forms(batch, n):
    def prefixes(order):
        places = np.full(n, n)
        places[order] = np.arange(len(order))
        return batch(places <= np.arange(len(order))[:, None])

    return {
        "set": lambda own: batch(np.isin(np.arange(n), list(own))[None])[0],
        "mask": lambda mask: batch(mask[None])[0],
        "batch": batch,
        "prefixes": prefixes,
    }


def terms(seed):
    random = np.random.default_rng(seed)
    similar, sizes = random.uniform(0, 1, (5, N)), random.uniform(0, 3, N)
    edges, weights = [random.choice(N, 4, replace=False) for _ in range(5)], random.uniform(0, 2, 5)
    words = [[k] for k in range(N)] + [own.tolist() for own in edges]

    def served(masks):
        return (masks[:, None] * similar).max(2).sum(1)

    def cut(masks):
        return sum(w * (masks[:, own].sum(1) % 4 > 0) for own, w in zip(edges, weights, strict=True))

    def covered(masks):
        return np.sqrt(sum(masks[:, own].any(1) for own in words))

    facility, root = fairsplit.facility(similar), fairsplit.compose(np.sqrt, fairsplit.sets(words))
    hyper = fairsplit.hypergraph(edges, weights) + fairsplit.modular(sizes)
    yield facility, served
    yield hyper, lambda masks: cut(masks) + masks @ sizes
    yield 3 * root, lambda masks: 3 * covered(masks)
    yield fairsplit.compose(np.log1p, facility + root), lambda masks: np.log1p(served(masks) + covered(masks))
    yield fairsplit.complement(hyper + facility), lambda masks: cut(~masks) + ~masks @ sizes + served(~masks)
    yield fairsplit.complement(root) + facility, lambda masks: covered(~masks) + served(masks)
    yield hyper + root + facility, lambda masks: cut(masks) + masks @ sizes + covered(masks) + served(masks)
    for form, f in forms(served, N).items():
        yield fairsplit.function(f, N, form=form), served
        yield fairsplit.complement(fairsplit.function(f, N, form=form)), lambda masks: served(~masks)


@pytest.mark.filterwarnings("ignore::fairsplit.FairsplitWarning")
@pytest.mark.parametrize(("seed", "backend"), [(0, "cpu"), (1, "cpu"), (2, "gpu")])
def test_every_operation_on_every_term(seed, backend):
    y = np.random.default_rng(seed).normal(0.5, 1, N)
    for term, truth in terms(seed):
        values = truth(MASKS)
        assert term(MASKS[77]) == pytest.approx(values[77])
        assert fairsplit.entropy(term, MASKS[::37], backend=backend) == pytest.approx(values[::37], abs=1e-6)
        found = fairsplit.minimize(term - fairsplit.modular(y), backend=backend)
        assert (found.status, found.minimum) == ("optimal", pytest.approx((values - MASKS @ y).min()))
        plan = fairsplit.plan(term, backend=backend)
        assert plan.status == "optimal"
        assert fairsplit.verify(plan, term)
        assert (MASKS @ plan.rates <= values - values[0] + 1e-6).all()
        above = fairsplit.prox(term, y, backend=backend).x > 0
        assert truth(above[None])[0] - above @ y == pytest.approx(found.minimum, abs=1e-5)


def test_terms_pickle():
    f = fairsplit.complement(fairsplit.facility([[3, 1], [0, 2]])) + fairsplit.compose(
        np.sqrt, fairsplit.modular([9, 16])
    )
    assert pickle.loads(pickle.dumps(f))([0]) == 6


def test_what_need_not_be_submodular_is_refused():
    rising, cut = fairsplit.modular([1, 2, 3]), fairsplit.graph([(0, 1), (1, 2)])
    for make, reason in [
        (lambda: fairsplit.compose(np.square, rising), "not concave"),
        (lambda: fairsplit.compose(np.negative, rising), "not rising"),
        (lambda: fairsplit.compose(np.sqrt, cut), "f is not rising"),
        (lambda: rising - cut, "modular"),
        (lambda: fairsplit.facility([[1, -1]]), "negative"),
        (lambda: fairsplit.hypergraph([[0, 1, 2]], [-1]), "negative"),
    ]:
        with pytest.raises(ValueError, match=reason):
            make()


def test_a_complement_keeps_small_numbers_beside_a_huge_one():
    f = fairsplit.complement(fairsplit.modular([1e17, 0.25, -0.5]) + fairsplit.graph([(1, 2, 0.125)]))
    assert fairsplit.minimize(f).minimum == -0.375


@pytest.mark.parametrize("form", ["batch", "prefixes"])
def test_nodes_share_their_calls(form):
    # Twenty groups that share nothing, each on a scale of its own.
    groups, calls = np.kron(np.diag(2.0 ** np.arange(20)), np.ones(10)), []
    sizes = groups * np.random.default_rng(0).uniform(1, 1.2, 200)
    f = forms(lambda masks: calls.append(1) or np.sqrt(masks @ sizes.T).sum(1), 200)[form]
    plan = fairsplit.plan(fairsplit.function(f, 200, form=form))
    assert plan.status == "optimal"
    assert len(calls) < plan.stats["wolfe_iterations"]


@pytest.mark.parametrize("form", ["set", "mask", "batch", "prefixes"])
def test_a_fault_says_which_call_it_was(form):
    def minimized(batch):
        return fairsplit.minimize(fairsplit.function(forms(batch, 12)[form], 12, form=form))

    with pytest.raises(ValueError, match=r"NaN for \{0, 1, 2\}, in call \d"):
        minimized(lambda masks: np.where(masks.sum(1) == 3, np.nan, 0))
    with pytest.raises(ValueError, match=r"call \d+ .* returned the shape"):
        minimized(lambda masks: np.zeros((len(masks), 2)))
    with pytest.raises(ValueError, match=r"not submodular.*superset"):
        minimized(lambda masks: masks.sum(1) ** 2)
    with pytest.raises(ZeroDivisionError) as raised:
        minimized(lambda masks: 1 // 0)
    assert "in call 1 " in raised.value.__notes__[0]


@pytest.mark.parametrize("lam", [0, 0.3])
def test_a_stopped_search_gives_the_best_set_that_it_saw(lam):
    random, seen = np.random.default_rng(0), []
    ends, unary = random.integers(0, 300, (2, 900)), random.normal(0, 3, 300)

    def batch(masks):
        time.sleep(0.02)
        values = (masks[:, ends[0]] != masks[:, ends[1]]).sum(1) + masks @ unary
        seen.extend(values - lam * masks.sum(1))
        return values

    with pytest.warns(fairsplit.FairsplitWarning, match="stopped"):
        found = fairsplit.minimize(fairsplit.function(batch, 300, form="batch"), lam, time_limit=0.1)
    least = fairsplit.minimize(fairsplit.graph(ends.T) + fairsplit.modular(unary), lam).minimum
    assert found.minimum == pytest.approx(min(seen))
    assert found.minimum - found.gap <= least
    assert found.evaluations == len(seen)
    assert len(repr(found)) < 200


def test_a_shader_agrees_with_its_twin():
    unary = np.random.default_rng(0).integers(-90, 90, 200)
    f = fairsplit.shader(SUM % "total + min(count * 40.0, 900.0)", 200, data=unary)
    twin = fairsplit.modular(unary) + fairsplit.concave(np.zeros(200), lambda k, _: np.minimum(40 * k, 900))
    found, plan = fairsplit.minimize(f), fairsplit.plan(f)
    assert (found.status, found.minimum) == ("optimal", fairsplit.minimize(twin).minimum)
    assert plan.rates == pytest.approx(fairsplit.plan(twin).rates, abs=1e-6)
    assert plan.stats["gpu_wolfe_iterations"] > 0
    assert fairsplit.verify(plan, f)
    with pytest.warns(fairsplit.FairsplitWarning, match="cannot run on the CPU"):
        assert fairsplit.minimize(f, backend="cpu").minimum == found.minimum


def test_a_bad_shader_is_an_error():
    for text, reason in [
        (SUM % "totl", "line 8, column 12"),
        (SUM % "total +", "line 8"),
        (SUM % "true", "line 8"),
        ("fn other() {}", "must define"),
        (SUM % "data(99u)", "NaN"),
        (SUM % "total / count", "finite"),
        (SUM % "count * count", "not submodular"),
    ]:
        with pytest.raises(ValueError, match=reason):
            fairsplit.shader(text, 12, data=np.ones(12))


def test_a_loop_that_the_driver_ends_never_gives_a_wrong_answer():
    text = (
        (SUM % "total")
        .replace("i < terminals()", "i < 70000u")
        .replace("has(subset, i)", "has(subset, i % 2u)")
    )
    try:
        outcome = fairsplit.minimize(fairsplit.shader(text, 2, data=-np.ones(70_000))).minimum
    except ValueError as error:
        outcome = str(error)
    assert outcome == -70_000 or "ended a loop" in outcome


@pytest.mark.parametrize("page", ["README", "docs/functions", "docs/routes", "docs/codec"])
def test_the_examples_of_a_page(page, root, monkeypatch):
    blocks = re.findall(r"```python\n(.*?)```", (root / f"{page}.md").read_text("utf-8"), re.DOTALL)
    monkeypatch.chdir(root)
    assert any("assert" in block for block in blocks)
    exec("\n".join(blocks), {})
