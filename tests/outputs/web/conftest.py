import pytest

from rtstage.outputs.web.output import WebPage


@pytest.fixture
def serve():
    pages = []

    def open_page(port=0, **options):
        pages.append(WebPage(port=port, **options))
        return pages[-1]

    yield open_page
    for page in pages:
        page.close()
