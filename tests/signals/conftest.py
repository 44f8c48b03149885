import pytest

from jaxid.signals import read


@pytest.fixture
def opened(tmp_path):
    """Reads content as a file whose name gives no hint of its format."""

    def open_content(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read(path, **options)

    return open_content
