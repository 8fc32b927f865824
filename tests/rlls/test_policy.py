import pickle
from pathlib import Path

import numpy as np
import pytest
import stim
from support import assert_same, capacity_shots, compile_dem

from sinter_rlls import Policy, RLLSDecoder, codes, train_policy
from sinter_rlls._cli.main import main
from sinter_rlls._model.errors import IndependentErrors
from sinter_rlls._rlls.default_policy import learn_table
from sinter_rlls._rlls.policy import Table
from sinter_rlls.circuits import code_capacity_circuit

STEANE = codes.CSSCode(*[[[k >> bit & 1 for k in range(1, 8)] for bit in range(3)]] * 2)


@pytest.fixture(scope="module")
def policy():
    return train_policy(codes.named("bb72"), episodes=3000)


def test_the_default_table_is_learned_the_same_each_time_and_at_any_error_rate():
    edges = [IndependentErrors.from_dem(capacity_shots("bb72", p, 150)[0]).graph.edges for p in (0.1, 0.02)]
    table = learn_table(edges[0])
    np.testing.assert_array_equal(table, learn_table(edges[1]))
    assert table[0, 0, 0, 0] < table[2, 0, 0, 0] < table[3, 0, 0, 0]
    assert table[0, 0, 0, 0] < table[0, 2, 0, 0] < table[0, 3, 0, 0]


def test_one_episode_moves_q_by_the_learning_rate_times_the_reward():
    dem = stim.DetectorErrorModel("error(0.1) D0 D1")
    learned = {tuple(train_policy(dem, episodes=1, seed=seed)._tables[0].q) for seed in range(100)}
    assert learned == {(0, 0, 0, 0), (0, 0, 0, 0.1 * (2 / 2 + 1))}  # No error; or both checks mended, and w = 0.


def test_training_beats_an_untrained_table(policy):
    dem, shots, _ = capacity_shots("bb72", 0.05, 2000)
    (table,) = policy._tables
    untrained = Policy([table._replace(q=0 * table.q)])
    learned, fixed = (
        compile_dem(RLLSDecoder(1, 10, policy=p), dem).decode_detailed(shots) for p in (policy, untrained)
    )
    assert learned.iterations.mean() < 0.95 * fixed.iterations.mean()


def test_the_command_saves_what_the_function_learns(policy, tmp_path, capsys):
    path = tmp_path / "bb72.policy"
    assert main(["train", "--code", "bb72", "--episodes", "3000", "--out", str(path)]) == 0
    assert "3000/3000" in capsys.readouterr().err
    decoder = pickle.dumps(RLLSDecoder(policy=path))
    path.unlink()  # A worker on another machine has no such file.
    dem, shots, _ = capacity_shots("bb72", 0.1, 150)
    expected = compile_dem(RLLSDecoder(policy=policy), dem).decode_detailed(shots)
    assert_same(expected, compile_dem(pickle.loads(decoder), dem).decode_detailed(shots))


def test_a_code_whose_circuit_merges_errors_gets_a_table_for_both_graphs():
    code = codes.CSSCode([[1, 1, 1, 1, 0, 0], [0, 0, 1, 1, 1, 1]], [[1, 1, 0, 0, 0, 0], [1, 1, 1, 1, 1, 1]])
    decoder = RLLSDecoder(policy=train_policy(code, episodes=100))
    assert len(decoder.policy._tables) == 2
    by_circuit = compile_dem(decoder, code_capacity_circuit(code, 0.01).detector_error_model())
    for compiled in by_circuit, decoder.compile_for_css_code(code.hx, code.hz, 0.01):
        assert compiled.decode_detailed([[1, 0, 0, 0]]).converged[0]


def test_format_1_still_opens():
    """The file was written by `train_policy(STEANE, episodes=200).save`, and is never written again."""
    stored = Policy.load(Path(__file__).parent.parent / "data" / "steane-format-1.policy")
    assert len(stored._tables[0].q) == 3 * 4 + 3 * 16 + 64
    assert stored._tables[0].q.sum() == pytest.approx(8.963668)
    decoder = RLLSDecoder(policy=stored)
    by_circuit = compile_dem(decoder, code_capacity_circuit(STEANE, 0.01).detector_error_model())
    for compiled in by_circuit, decoder.compile_for_css_code(STEANE.hx, STEANE.hz, 0.01):
        assert compiled.decode_detailed([[1, 0, 0, 1, 0, 0]]).corrections.astype(bool).sum() == 1


def test_another_graph_is_refused(policy):
    with pytest.raises(ValueError, match=r"different graph \(72 nodes, 432 edges\) than this model's \(7 nodes"):
        RLLSDecoder(policy=policy).compile_for_css_code(STEANE.hx, STEANE.hz, 0.1)


def test_damage_is_refused_or_harmless(tmp_path):
    path, original = tmp_path / "policy", train_policy(STEANE, episodes=50)
    original.save(path)
    whole, refused = path.read_bytes(), []
    for position in range(0, len(whole), 7):
        for damaged in whole[:position], whole[:position] + bytes([whole[position] ^ 16]) + whole[position + 1 :]:
            path.write_bytes(damaged)
            try:
                np.testing.assert_equal(Policy.load(path)._tables, original._tables)
            except ValueError as error:
                refused.append(str(error))
    assert len(refused) > len(whole) / 7
    assert all("is damaged, or is not a policy file" in message for message in refused)


@pytest.mark.parametrize(
    ("contents", "message"),
    [
        ({"format": "sinter-rlls policy", "version": 2}, "format 2, and this release reads format 1; upgrade"),
        ({"format": np.array([print], object)}, "not a policy file"),
        ({"q": [1.0]}, "not a policy file"),
    ],
)
def test_other_archives_are_refused(tmp_path, contents, message):
    np.savez(tmp_path / "other.npz", **contents)
    with pytest.raises(ValueError, match=message):
        RLLSDecoder(policy=tmp_path / "other.npz")


def test_a_table_of_the_wrong_size_is_refused(policy, tmp_path):
    Policy([Table(*policy._tables[0][:3], np.zeros(5))]).save(tmp_path / "short")
    with pytest.raises(ValueError, match="does not fit its graph"):
        Policy.load(tmp_path / "short")


def test_a_table_that_cannot_fit_is_refused_and_the_old_file_stays(tmp_path, capsys):
    model, out = tmp_path / "model.dem", tmp_path / "old.policy"
    model.write_text("error(0.1) " + " ".join(f"D{k}" for k in range(70)))
    out.write_text("precious")
    assert main(["train", "--model", str(model), "--out", str(out)]) == 1
    assert "up to 70 checks, needs" in capsys.readouterr().err
    assert out.read_text() == "precious"
    assert len(list(tmp_path.iterdir())) == 2
