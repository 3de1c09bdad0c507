"""Asks the installed package about tests/dump/shell.c, whose index AA_INDEX names."""

import gc
import os
from pathlib import Path

import aa_schema
import networkx as nx
import pytest

INDEX = Path(os.environ["AA_INDEX"])


@pytest.fixture
def reader():
    return aa_schema.Reader.open(INDEX)


def line(reader, comment):
    text = reader.function("main").position.path.read_text().splitlines()
    return next(number for number, it in enumerate(text, 1) if it.endswith(f"// {comment}"))


def test_points_to_gives_locations_with_objects(reader):
    (location,) = reader.points_to("finish:session").without_null()
    assert (location.object.kind, location.offset) == ("heap", 0)
    assert location.object.origin.as_instruction.direct_callee.name == "malloc"
    assert location in reader.points_to(reader.function("serve").arguments[0])
    assert {it.object for it in reader.points_to("@limit")} == {"limit"}


def test_alias_and_effects(reader):
    assert reader.alias("@limit", "@spare", size=4).answer == "no"
    assert reader.alias("serve:session", "finish:session").answer != "no"
    assert "limit" in reader.function_effects("serve").reads.objects
    assert "limit" not in reader.function_effects("serve").writes.objects


def test_the_call_graph_goes_to_networkx(reader):
    graph = nx.DiGraph(reader.call_graph())
    assert graph[reader.function("serve")][reader.function("uptime")] == {"indirect": 1}
    assert [len(it.targets) for it in reader.target_classes()] == [3, 1]
    assert [it.name for it in reader.callees(f"shell.c:{line(reader, 'closes')}").targets] == ["farewell"]


def test_a_slice_goes_to_networkx(reader):
    found = reader.slice(f"shell.c:{line(reader, 'guarded')}")
    assert line(reader, "decides") in [it.line for it in found.lines]
    graph = nx.DiGraph(found.edges)
    assert nx.is_forest(graph)
    assert set(graph) <= set(found.instructions)
    assert any(it.function.name == "same" for it in graph)


def test_flows_and_sources(reader):
    flows = reader.flows(["read", "getenv"], "system", except_="letters_only")
    assert {(it.source.name, it.sink.position.line) for it in flows} == {
        ("read", line(reader, "tainted")),
        ("getenv", line(reader, "tainted")),
    }
    load = [it for it in reader.instructions(f"shell.c:{line(reader, 'reports')}") if it.opcode == "load"][-1]
    assert {it.position.line for it in reader.sources(load).instructions} >= {line(reader, "counts")}


def test_handles_outlive_the_reader_object():
    block = aa_schema.Reader.open(str(INDEX)).function("main").blocks[1]
    gc.collect()
    assert block in block.predecessors[0].successors
    assert block.control_dependences == block.predecessors


def test_mistakes_raise(reader, tmp_path):
    with pytest.raises(aa_schema.Error) as caught:
        reader.function("servee")
    assert (caught.value.kind, caught.value.candidates[0]) == ("NotFound", "serve")
    with pytest.raises(aa_schema.Error, match="cannot read"):
        aa_schema.Reader.open(tmp_path / "absent")
    with pytest.raises(ValueError, match="another Reader"):
        reader.points_to(aa_schema.Reader.open(INDEX).value("@limit"))
    with pytest.raises(ValueError, match="no call"):
        reader.callees(reader.value("@limit"))
    with pytest.raises(TypeError):
        reader.points_to(7)
