"""Reading a table from a file's content."""

from copulax._files.tables.reading import read_table
from copulax._files.tables.sheet import Reading


def reader_in(folder):
    """A function of the content and the options, which gives the table and the notices."""

    def reader(content, **options):
        path = folder / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        reading = Reading(**options)
        return read_table(str(path), reading), " ".join(reading.notices)

    return reader
