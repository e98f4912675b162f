from pathlib import Path

import pytest

from tests.support import compile_c


@pytest.fixture(scope="session")
def library(tmp_path_factory):
    output = tmp_path_factory.mktemp("c") / "node.so"
    return compile_c(Path(__file__).with_name("node.c"), output, "-shared", "-fPIC", "-lm")
