"""The source avoids what fails in threads, on Windows or in later versions of Python."""

import ast
import re
from pathlib import Path

import sm_frailty as sf

ROOT = Path(__file__).parents[2]
LIBRARY = sorted(Path(sf.__file__).parent.rglob("*.py"))
FOLDERS = ("tests", "validation", "benchmarks", "examples", "scripts", "docs/_extensions")
SCRIPTS = [path for folder in FOLDERS for path in sorted((ROOT / folder).rglob("*.py"))]


def uses_default_encoding(call):
    name = getattr(call.func, "attr", getattr(call.func, "id", ""))
    keywords = {keyword.arg: keyword.value for keyword in call.keywords}
    if "encoding" in keywords:
        return False
    if name == "open":
        modes = [getattr(node, "value", "") for node in (*call.args, keywords.get("mode"))]
        return not any(re.fullmatch(r"[rwax]\+?b\+?", str(mode)) for mode in modes)
    starts_process = name in ("run", "Popen", "check_output") and "text" in keywords
    return starts_process or (name, len(call.args)) in (("read_text", 0), ("write_text", 1))


def test_text_files_name_their_encoding():
    calls = [
        f"{path}:{node.lineno}"
        for path in LIBRARY + SCRIPTS
        for node in ast.walk(ast.parse(path.read_bytes()))
        if isinstance(node, ast.Call) and uses_default_encoding(node)
    ]
    assert not calls


def test_the_library_leaves_warning_filters_and_the_package_variable_alone():
    banned = {"catch_warnings", "simplefilter", "filterwarnings", "__package__"}
    uses = [
        f"{path}:{node.lineno}"
        for path in LIBRARY
        for node in ast.walk(ast.parse(path.read_bytes()))
        if getattr(node, "attr", getattr(node, "id", None)) in banned
    ]
    assert not uses
