"""Each step of the local search, against a slow and obvious version of it."""

import functools
import itertools
import math
import operator

import numba
import numpy as np
import pytest
import scipy.sparse
import stim
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from ldpc import mod2
from scipy.sparse.csgraph import connected_components
from support import all_noise, compile_dem, exact_classes, number_of, sample, uneven, without_ladder

from sinter_rlls import AutoDecoder
from sinter_rlls._auto import completion
from sinter_rlls._auto.block import attach
from sinter_rlls._auto.local import costs
from sinter_rlls._auto.local.bp import elimination, propagation
from sinter_rlls._auto.local.bp.leg_settings import Leg
from sinter_rlls._auto.local.class_sums import beam, trellis
from sinter_rlls._auto.local.control import review
from sinter_rlls._auto.local.focus import adding, growth, region, spreading
from sinter_rlls._auto.local.moves import best_first, merge
from sinter_rlls._auto.local.search import begin
from sinter_rlls._base.arrays import pack
from sinter_rlls._model.batch import new_batch

CEILING, PENALTY = 140, 150


@numba.njit
def run(step, stages, weights, block, argument):
    """All steps are in one function, so that they compile together."""
    search, legs = stages.search, stages.search.legs
    if step == "seed":
        costs.load_costs(stages.costs, stages.graph, weights, 0)
        begin(search, block, 0)
        search.incumbent.penalty = PENALTY
        region.take_everything(legs.region)
    elif step == "add":
        adding.add_parts(search.adder, search.offers.offered, argument)
        region.take_everything(legs.region)
    elif step == "propagate":
        propagation.propagate(legs.propagator, Leg(0, argument, CEILING, 0.0, PENALTY, 0))
        merge.read_lanes(legs.merger)
    elif step == "price":
        return growth.find_candidates(legs.grower)
    elif step == "merge":
        merge.merge(legs.merger, argument)
    elif step == "eliminate":
        elimination.eliminate(legs.eliminator, argument)
    elif step == "review":
        review.mark_unsatisfied(legs.reviewer)
        review.mark_doubted(legs.reviewer, 0)
    elif step == "best first":
        return best_first.find_lighter(search.last_resort.best_first, argument, 1 << 16)
    elif step == "trellis":
        return trellis.build_trellis(search.summer.trellis)
    elif step == "beam":
        beam.sum_classes(search.summer.beam, argument)
    elif step == "spread":
        region.start_region(legs.region)
        region.take_check(legs.region, argument)
        return spreading.spread(legs.spreader, 0, 0)
    return 0


# The record of each step that `run` takes by itself.
RECORDS = {
    "price": "legs.grower",
    "merge": "legs.merger",
    "eliminate": "legs.eliminator",
    "review": "legs.reviewer",
    "best first": "last_resort.best_first",
    "trellis": "summer.trellis",
    "beam": "summer.beam",
    "spread": "legs.spreader",
}


def reachable(record, marks):
    named = [getattr(record, name) for name, mark in record.access().items() if mark in marks]
    return {record}.union(*(reachable(other, marks) for other in named))


def contents(record):
    return [value.tobytes() for value in vars(record).values() if isinstance(value, np.ndarray)]


class Shot:
    """One shot's search, just seeded."""

    def __init__(self, dem, seed, effort=1):
        with without_ladder():
            compiled = compile_dem(AutoDecoder(effort=effort), dem)
        self.engine, self.events = compiled._engine, sample(dem, 1, seed)[0][0]
        self.work = self.engine._new_workspace()
        self.search, self.costs, self.graph = self.work.stages.search, self.work.stages.costs, self.engine._tied
        self.focus = self.search.focus
        attach(self.work.block, new_batch(compiled._model.graph, pack(self.events[None]), is_detailed=True))
        self.checks_of = [set(checks) for checks in np.split(self.graph.part_check, self.graph.part_start[1:-1])]
        self.run("seed")

    def run(self, step, argument=0):
        """Also holds the step to its word: whatever it does not say that it writes stays as it is."""
        promised = reachable(operator.attrgetter(RECORDS[step])(self.search), ["writes"]) if step in RECORDS else None
        others = [
            record for record in reachable(self.search, ["reads", "writes"]) if record not in (promised or [record])
        ]
        before = [contents(record) for record in others]
        result = run(step, self.work.stages, self.engine._weights, self.work.block, argument)
        assert [type(record) for record, old in zip(others, before, strict=True) if contents(record) != old] == []
        return result

    def add_all(self):
        self.search.offers.offered[: len(self.checks_of)] = range(len(self.checks_of))
        self.run("add", len(self.checks_of))

    @property
    def parts(self):
        return range(1, self.focus.num_parts)

    def members(self, check):
        return self.focus.member_part[self.focus.member_start[check] : self.focus.member_end[check]].tolist()

    def partners(self, part):
        return self.focus.tie_partner[self.focus.tie_start[part] : self.focus.tie_end[part]].tolist()

    def pair_cost(self, part, partner):
        a, b = self.focus.global_part[[part, partner]]
        entries = range(self.graph.tie_start[a], self.graph.tie_start[a + 1])
        return next(int(self.costs.pair[e]) for e in entries if self.graph.tie_partner[e] == b)

    @property
    def on(self):
        return {part for part in self.parts if self.search.incumbent.is_on[part]}

    def unsatisfied(self, parts):
        checks = range(1, self.focus.num_checks)
        return {c for c in checks if (len(parts & set(self.members(c))) + self.focus.fired[c]) % 2}

    def cost(self, parts):
        """For a model without pairs."""
        return sum(self.focus.cost[list(parts)]) + self.search.incumbent.penalty * len(self.unsatisfied(parts))


SURFACE = uneven(all_noise("surface_code:rotated_memory_z", 5, 3, 0.01).detector_error_model(), 0)
SEEDS = pytest.mark.parametrize("seed", range(4))


def without_pairs(seed):
    rng = np.random.default_rng(seed)
    lines = [
        f"error({rng.uniform(0.03, 0.15)}) " + " ".join(f"D{c}" for c in rng.choice(24, 3, False)) for _ in range(48)
    ]
    return stim.DetectorErrorModel("\n".join(lines))


@SEEDS
def test_the_first_focus_is_the_graph_of_the_parts_with_enough_events(seed):
    shot = Shot(SURFACE, seed)
    fired, needed, local = set(np.flatnonzero(shot.events)), shot.costs.seed_threshold + 1, shot.focus
    expected = {part for part, checks in enumerate(shot.checks_of) if len(checks & fired) >= needed[part]}
    assert sorted(local.global_part[shot.parts]) == sorted(expected) != []
    assert set(local.global_check[1 : local.num_checks]) == fired.union(*(shot.checks_of[p] for p in expected))
    for check in range(1, local.num_checks):
        members = {part for part in expected if local.global_check[check] in shot.checks_of[part]}
        assert set(local.global_part[shot.members(check)]) == members
    for part in shot.parts:
        start, end = shot.graph.tie_start[local.global_part[part] :][:2]
        assert set(local.global_part[shot.partners(part)]) == expected & set(shot.graph.tie_partner[start:end])


@SEEDS
def test_propagation_is_layered_min_sum_under_a_ceiling(seed):
    shot = Shot(SURFACE, seed)
    shot.add_all()
    effort, local, lane = shot.search.effort, shot.focus, 7 * seed
    effort.memory[:] = effort.noise[:] = 0
    shot.run("propagate", 3)

    def rule(values, ceiling):
        return math.prod(-1 if value < 0 else 1 for value in values) * min([ceiling, *map(abs, values)])

    prior = {part: int(shot.costs.marginal[local.global_part[part]]) for part in shot.parts}
    heard, to_pair = {part: {} for part in shot.parts}, {}
    for _ in range(3):
        for check in shot.search.legs.propagator.check_order[: local.num_checks - 1]:
            told = {p: prior[p] + sum(m for c, m in heard[p].items() if c != check) for p in shot.members(check)}
            for part in told:
                message = rule([value for other, value in told.items() if other != part], CEILING)
                size = abs(message) * int(effort.scale.view(np.uint16).flat[lane]) >> 16
                heard[part][check] = -size if (message < 0) != bool(local.fired[check]) else size
        for part in shot.search.legs.propagator.part_order[: local.num_parts - 1]:
            told = {b: shot.pair_cost(part, b) + to_pair.get((b, part), 0) for b in shot.partners(part)}
            prior[part] = rule(list(told.values()), int(local.cost[part]))
            for partner in told:
                others = [value for other, value in told.items() if other != partner]
                to_pair[part, partner] = rule([sum(heard[part].values()), *others], int(local.cost[part]))
    expected = [prior[part] + sum(heard[part].values()) for part in shot.parts]
    assert shot.search.adder.messages.belief[shot.parts, lane].tolist() == expected
    assert min(expected) < 0


@SEEDS
def test_candidates_are_the_outside_parts_with_low_beliefs(seed):
    shot = Shot(SURFACE, seed)
    shot.run("propagate", 2)
    shot.run("merge", 1)
    search, local, graph = shot.search, shot.focus, shot.graph
    degrees = np.diff(graph.part_start)
    beliefs = np.maximum(shot.costs.marginal[: len(degrees)] + costs.QUIET * degrees, costs.WORTH_ADDING)
    for check in range(1, local.num_checks):
        message = search.adder.messages.to_outside[check].astype(int)
        pull = costs.QUIET - (message.min() + (message >> 5).sum()) // 2
        if search.incumbent.unsatisfied[check] and local.check_is_watched[check]:
            pull = max(pull, costs.QUIET + search.incumbent.penalty)
        beliefs[[local.global_check[check] in checks for checks in shot.checks_of]] -= pull * (pull > 100)
    assert shot.on
    for part in local.global_part[list(shot.on)]:
        for entry in range(graph.tie_start[part], graph.tie_start[part + 1]):
            partner, extra = graph.tie_partner[entry], max(0, shot.costs.pair[entry] - shot.costs.part[part])
            beliefs[partner] -= max(0, shot.costs.marginal[partner] - extra)
    expected = {
        p: belief for p, belief in enumerate(beliefs) if belief < costs.WORTH_ADDING and not local.local_part[p]
    }
    count = shot.run("price")
    assert (
        dict(
            zip(
                search.adder.outside.pulled[:count],
                costs.WORTH_ADDING - search.adder.outside.excess[:count],
                strict=True,
            )
        )
        == expected
        != {}
    )
    assert not search.adder.outside.pull.any()


@SEEDS
def test_merging_a_lane_takes_just_its_pieces_that_lower_the_cost(seed):
    shot = Shot(without_pairs(seed), seed)
    shot.add_all()
    rng, taken = np.random.default_rng(seed), 0
    for lane in range(32):
        before, differing = shot.on, rng.choice(shot.parts, 4, replace=False).tolist()
        shot.search.incumbent.dissent[:] = 0
        shot.search.incumbent.dissent[differing] = 1 << lane
        checks = [shot.checks_of[shot.focus.global_part[part]] for part in differing]
        count, labels = connected_components(np.array([[bool(a & b) for a in checks] for b in checks]))
        expected = set(before)
        for piece in (set(itertools.compress(differing, labels == k)) for k in range(count)):
            mends = shot.unsatisfied(before) - shot.unsatisfied(before ^ piece)
            if mends and shot.cost(before ^ piece) < shot.cost(before):
                expected ^= piece
        shot.run("merge", 1 << lane)
        assert shot.on == expected
        taken += expected != before
    assert taken


@SEEDS
def test_the_incumbents_books_are_right_after_merging_with_pairs(seed):
    shot = Shot(SURFACE, seed)
    shot.add_all()
    local, incumbent = shot.focus, shot.search.incumbent

    first = incumbent.num_unsatisfied
    shot.run("propagate", 6)
    shot.run("merge", 2**32 - 1)
    assert set(np.flatnonzero(incumbent.unsatisfied[: local.num_checks])) == shot.unsatisfied(shot.on)
    mates = {part: incumbent.mate[part] for part in shot.on if incumbent.mate[part]}
    assert all(mates[mate] == part for part, mate in mates.items())
    alone = sum(local.cost[part] for part in shot.on - set(mates))
    watched = [local.check_is_watched[check] for check in shot.unsatisfied(shot.on)]
    assert incumbent.cost == alone + sum(shot.pair_cost(*pair) for pair in mates.items()) // 2 + 280 * watched.count(0)
    assert incumbent.num_unsatisfied == sum(watched) < first
    assert incumbent.label == np.bitwise_xor.reduce(shot.graph.label[local.global_part[list(shot.on)]])


@SEEDS
def test_elimination_is_no_worse_than_the_first_independent_columns(seed):
    shot = Shot(without_pairs(seed), seed)
    shot.add_all()
    shot.search.incumbent.penalty = 100_000
    order = np.random.default_rng(seed).permutation(shot.parts)
    shot.search.adder.messages.belief[order, 5] = 8 * np.arange(len(order))
    h = np.array([[part in shot.members(c) for part in order] for c in range(1, shot.focus.num_checks)], np.uint8)
    events = shot.focus.fired[1 : shot.focus.num_checks]
    basis = [k for k in range(len(order)) if mod2.rank(h[:, : k + 1]) > (mod2.rank(h[:, :k]) if k else 0)]
    (solution,) = mod2.nullspace(np.column_stack([h[:, basis], events])).toarray()
    shot.run("eliminate", 5)
    assert shot.unsatisfied(shot.on) == set()
    assert shot.cost(shot.on) <= shot.cost(set(order[basis][solution[:-1] > 0]))


@SEEDS
def test_review_marks_what_is_unsatisfied_or_in_doubt(seed):
    shot = Shot(SURFACE, seed)
    shot.add_all()
    shot.run("propagate", 6)
    shot.run("merge", 2**32 - 1)
    search, local, rng = shot.search, shot.focus, np.random.default_rng(seed)
    search.incumbent.dissent[:], search.incumbent.excused[:] = rng.integers(2**32, size=(2, len(local.cost)))
    search.effort.trust = 9
    shot.run("review")

    watched = [check for check in range(1, local.num_checks) if local.check_is_watched[check]]
    doubt = np.bitwise_count(search.incumbent.dissent & ~search.incumbent.excused).tolist()
    trust = 9 - sum(review._LONELY * (doubt[p] / 32) ** 4 for p in shot.on if local.part_is_watched[p])
    expected, spared = shot.unsatisfied(shot.on) & set(watched), set()
    for part in shot.on:
        checks = [check for check in watched if part in shot.members(check)]
        near = sum(doubt[other] for check in checks for other in shot.on & set(shot.members(check)) - {part})
        (expected if doubt[part] + near >= int(trust) else spared).update(checks)
    assert sorted(search.unsettled.checks[: search.unsettled.count]) == sorted(expected)
    assert expected | spared
    assert not search.legs.reviewer.doubt.any()


@SEEDS
def test_the_best_first_search_finds_the_lightest_solution_below_its_bound(seed):
    shot = Shot(without_pairs(seed), seed)
    search, cost, rng = shot.search.last_resort.best_first, shot.costs.marginal.astype(int), np.random.default_rng(seed)
    masks = [sum(1 << int(check) for check in checks) for checks in shot.checks_of]
    events = np.bitwise_xor.reduce(rng.choice(masks, 3, replace=False))
    sets = [list(own) for size in (1, 2, 3, 4) for own in itertools.combinations(range(len(masks)), size)]
    lightest = min(cost[own].sum() for own in sets if functools.reduce(operator.xor, (masks[k] for k in own)) == events)
    fired = [check for check in range(24) if events >> check & 1]
    search.events[: len(fired)], search.num_events = fired, len(fired)

    shot.run("best first", 10_000)
    found = search.path[: search.depth].tolist()
    assert functools.reduce(operator.xor, (masks[part] for part in found)) == events
    assert cost[found].sum() == lightest
    shot.run("best first", int(lightest))
    assert search.depth == 0
    assert not search.is_open.any()
    assert not search.is_flipped.any()


@pytest.mark.parametrize(("width", "tolerance"), [(1024, 0.05), (64, 0.5)])
@pytest.mark.parametrize("seed", range(6))
def test_the_beam_gives_the_exact_sums_of_the_classes(seed, width, tolerance):
    """Rounding the weights to integer steps leaves a few percent."""
    rng = np.random.default_rng(seed)
    targets = {" ".join(f"D{c}" for c in sorted(first + rng.choice(5, 3, False))) for first in [*range(6)] * 6}
    lines = [f"error({rng.uniform(0.03, 0.1)}) {own} {'L0' * rng.integers(2)}" for own in sorted(targets)]
    dem = stim.DetectorErrorModel("\n".join(lines))
    shot = Shot(dem, next(k for k in itertools.count(seed) if sample(dem, 1, k)[0].any()), effort=100)
    shot.add_all()
    shot.search.incumbent.penalty = 100_000
    shot.run("eliminate")  # The sums are relative to the class of a solution.
    assert shot.run("trellis")
    shot.run("beam", width)
    found = shot.search.summer.beam
    is_flipped = found.key[: found.count] != shot.search.incumbent.label
    sums = [found.value[: found.count][is_flipped == flip].sum() for flip in (0, 1)]
    exact = exact_classes(dem)[number_of(shot.events[None])[0]]
    assert math.log(sums[1] / sums[0]) == pytest.approx(math.log(exact[1] / exact[0]), abs=tolerance)


def test_a_region_is_a_small_connected_piece_with_all_members_of_its_checks():
    shot = Shot(SURFACE, 0)
    shot.add_all()
    shot.run("spread", 1)
    found = shot.search.legs.region
    checks, parts = found.checks[: found.num_checks].tolist(), found.parts[: found.num_parts].tolist()
    assert sorted(parts) == sorted({part for check in checks for part in shot.members(check)})
    assert 40 <= len(parts) < 100 < shot.focus.num_parts
    touch = [[bool(set(shot.members(a)) & set(shot.members(b))) for a in checks] for b in checks]
    assert connected_components(np.array(touch))[0] == 1


@pytest.mark.parametrize(("p", "prediction"), [(0.014, 1), (0.03, 1), (0.04, 0)])
def test_a_contest_goes_by_the_sums_of_the_classes(p, prediction):
    ways = [f"error(0.1) D0 D{k} L0\nerror(0.1) D{k}" for k in (1, 2, 3)]  # Each has odds 1/81.
    with without_ladder():
        compiled = compile_dem(AutoDecoder(effort=100), "\n".join([f"error({p}) D0", *ways]))
    assert compiled.decode([1, 0, 0, 0]).tolist() == [prediction]
    assert "class sums" in [step.name for step in compiled._engine.trace(np.array([1, 0, 0, 0]))]


def complete(h, syndrome):
    """Completion alone, from no answer at all."""
    compiled = AutoDecoder().compile_for_check_matrix(h, 0.1)
    work, batch = (
        compiled._engine._new_workspace(),
        new_batch(compiled._model.graph, pack(syndrome[None]), is_detailed=True),
    )
    attach(work.block, batch)
    run("seed", work.stages, compiled._engine._weights, work.block, 0)
    work.stages.leftover.count = syndrome.sum()
    work.stages.leftover.checks[: syndrome.sum()] = np.flatnonzero(syndrome)
    work.completer()
    corrections = np.zeros((1, h.shape[1]), np.uint8)
    compiled._model.explain(batch.symbols, compiled._model.probabilities, corrections)
    return batch.converged[0], corrections[0]


@given(arrays(np.uint8, st.tuples(st.integers(1, 9), st.integers(2, 10)), elements=st.integers(0, 1)))
def test_completion_solves_just_what_can_be_solved(augmented):
    h, syndrome = augmented[:, 1:], augmented[:, 0]
    is_solvable = any((h @ bits % 2 == syndrome).all() for bits in itertools.product([0, 1], repeat=h.shape[1]))
    converged, correction = complete(h, syndrome)
    assert converged == is_solvable == (h @ correction % 2 == syndrome).all()


def test_completion_takes_more_memory_as_it_needs_it(monkeypatch):
    monkeypatch.setattr(completion, "_FIRST_WORDS", 4)
    rng = np.random.default_rng(0)
    h = scipy.sparse.csr_array((rng.random((300, 320)) < 0.02).astype(int))
    syndrome = h @ rng.integers(0, 2, 320) % 2
    converged, correction = complete(h, syndrome)
    assert converged
    np.testing.assert_array_equal(h @ correction % 2, syndrome)
