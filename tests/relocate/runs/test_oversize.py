"""One huge event fails alone."""

from dataclasses import replace

import pandas as pd
import pytest

import relocate
from relocate.runs import memory, oversize


@pytest.fixture
def bulletin(swarm):
    """The second of three events has each pick five times."""
    few = swarm[0].take(slice(3), swarm[0].event_rows() < 3)
    return replace(few, arrivals=pd.concat([few.arrivals, *[few.arrivals[few.event_rows() == 1]] * 4]))


def test_an_event_over_the_limit_fails_with_its_size_and_a_way_out(bulletin, ball, monkeypatch):
    monkeypatch.setattr(oversize, "MAX_CORRELATED_PICKS", 40)
    events = relocate.run(bulletin, ball, relocate.ISC(), jobs=1).events
    size = (bulletin.event_rows() == 1).sum()
    assert events.status.tolist() == ["accepted", "failed", "accepted"]
    assert events.reason[1] == f"too many picks: {size}, and the limit is 40. Use --method grid, or fewer stations"
    assert "excluded" not in events


def test_the_others_go_on_when_memory_runs_out_on_one(bulletin, ball, monkeypatch):
    def locate(chunk, *rest, real=memory.locate_chunk):
        if "excluded" not in chunk.events:
            raise MemoryError
        return real(chunk, *rest)

    monkeypatch.setattr(memory, "locate_chunk", locate)
    monkeypatch.setattr(oversize, "_SUSPECT_PICKS", 40)
    assert relocate.run(bulletin, ball, jobs=1).events.status.tolist() == ["accepted", "failed", "accepted"]
