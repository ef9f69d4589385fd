"""How a sweep uses cards, with cores standing in for them."""

import numpy as np
import pytest
import xarray as xr

import chaosplane as cp
from chaosplane._errors import ChaosplaneWarning, InputError
from chaosplane.compiler.targets.cpu.target import Cpu
from chaosplane.compiler.targets.cuda.driver import CardError
from chaosplane.engine import devices, pool

AXES = {"e1": np.linspace(0, 4, 20), "e2": np.linspace(0, 3, 20)}


class Card(Cpu):
    """It may fail at a launch, or get the equations a little wrong."""

    is_card = leaves_stragglers = True
    name = "model card"

    def __init__(self, fails_at=np.inf, errs=False):
        self.launches, self._fails_at, self._errs = 0, fails_at, errs

    def capacity(self):
        return super().capacity()._replace(lanes=96, repeats=8)

    def compile(self, program):
        kernel = super().compile(program)
        launch = kernel.launch

        def faulty(*records, most=1):
            self.launches += 1
            if self.launches >= self._fails_at:
                raise CardError("it fell off the bus")
            if self._errs and program.until is not None:
                lanes = records[3].table.read(records[3].chosen)
                lanes["p"][0] = 5.2
                records[3].table.write(records[3].chosen, lanes)
            launch(*records, most=most)

        kernel.launch = faulty
        return kernel


@pytest.fixture
def cards(monkeypatch):
    found = []
    monkeypatch.setattr(devices, "find_cards", lambda: found)
    monkeypatch.setattr(devices, "Cuda", lambda card: card)
    monkeypatch.setattr(devices, "RUNS_A_THREAD", 1)
    monkeypatch.setenv("CHAOSPLANE_THREADS", "2")
    return found


@pytest.fixture(scope="module")
def expected():
    return cp.sweep("fear-coe", AXES, device="cpu")


@pytest.mark.parametrize("allowance", [8, 256])
def test_cards_share_the_points_and_cores_take_just_the_stragglers(
    cards, expected, allowance, monkeypatch
):
    cards += Card(), Card()
    admit, reissued, on_cores, given_up = pool.Pool.admit, pool.reissued, [], []
    cp.sweep("fear-coe", {"e1": [0, 1], "e2": [0, 1]}, device="gpu")  # so the self-check is done
    before = [card.launches for card in cards]

    def admit_and_note(self, tickets, points):
        on_cores.extend([] if self._slots.target.is_card else tickets)
        admit(self, tickets, points)

    def reissue_and_note(entries):
        given_up.extend((issued := reissued(entries)).tickets)
        return issued

    monkeypatch.setattr(pool, "_CARD_BLOCKS", allowance)
    monkeypatch.setattr(pool.Pool, "admit", admit_and_note)
    monkeypatch.setattr(pool, "reissued", reissue_and_note)
    xr.testing.assert_identical(cp.sweep("fear-coe", AXES, device="gpu"), expected)
    assert all(card.launches > count for card, count in zip(cards, before, strict=True))
    assert sorted(on_cores) == sorted(given_up)
    assert 100 < len(given_up) < 350 if allowance == 8 else len(given_up) < 8


@pytest.fixture
def launches(cards):
    """Those of a whole sweep on one card."""
    cards.append(Card())
    cp.sweep("fear-coe", AXES)
    return cards.pop().launches


@pytest.mark.parametrize("share, others", [(0, 0), (0.5, 0), (0.9, 0), (1, 0), (0, 1), (0.4, 1)])
def test_auto_survives_the_loss_of_a_card(cards, launches, expected, share, others):
    cards += [Card(share * launches)] + [Card()] * others
    with pytest.warns(ChaosplaneWarning, match="fell off the bus"):
        xr.testing.assert_identical(cp.sweep("fear-coe", AXES), expected)


def test_gpu_stops_with_the_cause_and_keeps_its_tiles(cards, launches, expected, tmp_path):
    cards.append(Card(fails_at=launches))
    with pytest.raises(InputError, match="GPU was asked for, but it fell off the bus"):
        cp.sweep("fear-coe", AXES, device="gpu", store=tmp_path)
    assert list(tmp_path.glob("regime/[0-9]*"))
    xr.testing.assert_equal(cp.sweep("fear-coe", AXES, device="cpu", store=tmp_path), expected)


def test_a_card_that_computes_wrongly_fails_its_self_check(cards, expected, tmp_path):
    cards.append(Card(errs=True))
    with pytest.raises(InputError, match="self-check failed"):
        cp.sweep("fear-coe", AXES, device="gpu", store=tmp_path / "run.zarr")
    assert not list(tmp_path.iterdir())
    with pytest.warns(ChaosplaneWarning, match="on the CPU: the self-check failed"):
        xr.testing.assert_identical(cp.sweep("fear-coe", AXES), expected)


def test_auto_leaves_a_small_grid_to_the_cpu(cards, monkeypatch):
    cards.append(Card())
    monkeypatch.setattr(devices, "RUNS_A_THREAD", 201)
    cp.sweep("fear-coe", AXES)
    assert not cards[0].launches
    monkeypatch.setattr(devices, "RUNS_A_THREAD", 200)
    cp.sweep("fear-coe", AXES)
    assert cards[0].launches
