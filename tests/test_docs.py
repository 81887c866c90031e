"""Every command and every piece of Python in the manual runs, on synthetic stand-ins for the files that it names."""

import re
import shlex
import shutil
from functools import partial
from pathlib import Path

import pytest
from manual_files import write_all

import relocate
from relocate.studies import demo

ROOT = Path(__file__).resolve().parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
NEEDS_A_CLUSTER = "SLURMCluster"
SMALLER = {"450000": "3"}


@pytest.fixture(scope="module")
def stand_ins(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stand_ins")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(demo, "subduction_catalogue", partial(demo.subduction_catalogue, n=16))
        assert list(demo.demo_lines(folder / "demo", False))
    return folder, write_all(folder)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_no_figure_or_output_is_left_blank(page):
    assert re.findall(r"@[A-Z]+@|```text\n```", page.read_text("utf-8")) == []


def test_every_page_runs(stand_ins, command, tmp_path):
    """In one test, so that the stand-ins are made once."""
    (folder, bulletin), count = stand_ins, 0
    shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    for page in PAGES:
        names = {"relocate": relocate, "bulletin": bulletin, **vars(bulletin)}
        for language, block in re.findall(r"```(\w*)\n(.*?)```", page.read_text("utf-8"), re.S):
            if language == "python" and NEEDS_A_CLUSTER not in block:
                exec(compile(block, page.name, "exec"), names)
            for line in re.findall(r"^(?:ttengine|relocate) [a-z].*", block.replace("\\\n", " "), re.M):
                words = [SMALLER.get(word, word) for word in shlex.split(line, comments=True)]
                if words == ["relocate", "demo", "-o", "demo"]:  # it is among the stand-ins
                    continue
                if "-o" in words and (output := Path(words[words.index("-o") + 1])).is_dir():
                    shutil.rmtree(output)  # another example's
                command(*words)
                count += 1
    assert count > 50
