"""Runs the tutorials, and renews their output and figures and the picture of the report: python docs/tutorials.py"""

import contextlib
import io
import os
import re
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from PIL import Image

DOCS = Path(__file__).resolve().parent


def run(language: str, code: str) -> str:
    """What it prints."""
    if language == "python":
        with contextlib.redirect_stdout(said := io.StringIO()):
            exec(code, {})
        return said.getvalue()
    lines = [shlex.split(line, comments=True) for line in code.replace("\\\n", " ").splitlines()]
    lines = [words for words in lines if words[1] != "demo" or not Path("demo").exists()]
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True, "check": True}
    return "".join(subprocess.run([Path(sys.executable).with_name(a), *rest], **options).stdout for a, *rest in lines)


def renewed(block: re.Match[str]) -> str:
    """A block of code, with its output in the block of text that follows it, if one does."""
    said = re.sub(r"(?m)^.*: [\d,]+ of [\d,]+\n", "", run(block["language"], block["code"]))  # a slow run's progress
    return block["whole"] + f"\n\n```text\n{said}```" * bool(block["output"])


def keep(name: str) -> None:
    Image.open(name).convert("RGB").quantize(255, dither=Image.Dither.NONE).save(DOCS / name, optimize=True)


def photograph(address: str) -> None:
    from selenium import webdriver

    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    for flag in ("headless=new", "no-sandbox", "hide-scrollbars", "disable-background-networking"):
        options.add_argument(f"--{flag}")
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as browser:
        size = {"width": 1200, "height": 1105, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get(address)
        time.sleep(1)
        browser.save_screenshot("report.png")
    keep("report.png")


with tempfile.TemporaryDirectory() as scratch:
    os.chdir(scratch)
    blocks = r"(?P<whole>```(?P<language>sh|python)\n(?P<code>.*?)```)(?P<output>\n\n```text\n.*?```)?"
    for page in sorted(DOCS.glob("tutorial-*.md")):
        page.write_text(re.sub(blocks, renewed, page.read_text("utf-8"), flags=re.S), "utf-8")
        keep(f"{page.stem}.png")
    photograph(f"{Path('network/report.html').resolve().as_uri()}#event=e50")
    os.chdir(DOCS)
