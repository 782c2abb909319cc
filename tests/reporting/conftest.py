import pytest
from browser import CHROMIUM, Browser

from fforma.reporting import write_report


@pytest.fixture(scope="module")
def browser(tmp_path_factory):
    if not CHROMIUM:
        pytest.skip("Chromium is not on PATH.")
    browser = Browser(tmp_path_factory.mktemp("profile"))
    yield browser
    browser.close()


@pytest.fixture
def written(tmp_path):
    def write(result, model=None):
        write_report(result, tmp_path / "report.html", model)
        return tmp_path / "report.html"

    return write
