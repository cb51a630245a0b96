"""No credential reaches a message. No store is asked: each address is refused, only read, or given a stand-in."""

import io
import re
import traceback

import pyarrow as pa
import pytest

import hestonbatch as hb
from hestonbatch._cli.main import main
from hestonbatch._declarations.paths import split_address, without_secrets
from hestonbatch._storage.address import locate
from tests.job.support import book, write
from tests.stores.stand_ins import Azure, Memory


@pytest.mark.parametrize(
    ("address", "shown"),
    [
        ("https://127.0.0.1/b.csv?X-Amz-Algorithm=AWS4&X-Amz-Signature=HIDDEN", "https://127.0.0.1/b.csv"),
        ("https://127.0.0.1/b.csv?HIDDEN", "https://127.0.0.1/b.csv"),
        ("https://127.0.0.1/b.csv#HIDDEN", "https://127.0.0.1/b.csv"),
        ("https://HIDDEN@127.0.0.1/b.csv", "https://127.0.0.1/b.csv"),
        ("https://127.0.0.1:1/b.csv?X-Goog-Credential=me@HIDDEN/x&X-Goog-Signature=HIDDEN", "https://…"),
        ("sftp://me:HIDDEN@HIDDEN@127.0.0.1/b.csv", "sftp://127.0.0.1/b.csv"),
        ("sftp://:HIDDEN HIDDEN@127.0.0.1/b.csv", "sftp://127.0.0.1/b.csv"),
        ("sftp://me:HIDDEN?a=HIDDEN@127.0.0.1/b.csv", "sftp://127.0.0.1/b.csv"),
        ("sftp://me:HIDDEN@HIDDEN/HIDDEN@127.0.0.1/b.csv", "sftp://…127.0.0.1/b.csv"),
        ("sftp://me@desk:HIDDEN@127.0.0.1/b.csv", "sftp://…127.0.0.1/b.csv"),
        ("sftp://me:HIDDEN@HIDDEN?a=HIDDEN@127.0.0.1/b.csv", "sftp://…"),
        ("simplecache::sftp://me:HIDDEN@127.0.0.1/b.csv", "simplecache::sftp://127.0.0.1/b.csv"),
    ],
)
def test_an_address_that_is_refused_is_named_without_its_secrets(capsys, tmp_path, address, shown):
    source = str(write(book(5), tmp_path / "book.parquet"))
    for arguments in ([address], [source, "-o", address], [source, "--market", address], [source, address, address]):
        assert main(["run", *arguments]) in (1, 2)
        error = capsys.readouterr().err
        assert "HIDDEN" not in error
        assert shown in error


@pytest.mark.parametrize(
    ("text", "parts", "shown"),
    [
        ("key:se@cret@books/a.csv", ("books/a.csv", "key", "se@cret", None), "books/a.csv"),
        ("key:s/e@c@books/a@b.csv?region=x@y/z", ("books/a@b.csv", "key", "s/e@c", "region=x@y/z"), "…"),
        ("key:secret@books/desk@london/a.csv", ("books/desk@london/a.csv", "key", "secret", None), "…london/a.csv"),
        ("key:secret@books/a s3://b?region=x", ("books/a s3://b", "key", "secret", "region=x"), "books/a s3:/b"),
        ("key:se@cret@books", ("books", "key", "se@cret", None), "books"),
        ("key:secret@my.books", ("my.books", "key", "secret", None), "my.books"),
        ("books/a@b/12:00@c/part-?.csv", ("books/a@b/12:00@c/part-?.csv", None, None, None), None),
    ],
)
def test_the_parts_of_an_address(text, parts, shown):
    assert split_address(text)[:4] == parts
    assert str(locate(f"s3://{text}")) == f"s3://{shown or text}"


@pytest.mark.parametrize(
    "secret",
    ["HID@DEN1/DEN2", "HID@DEN1//DEN2@DEN3/", "HID@?DEN", "HID@DEN1?a=DEN2", "HID?a=DEN", "HID @DEN1?a=b DEN2"],
)
def test_no_piece_of_a_secret_with_an_at_sign_is_shown(monkeypatch, secret):
    address = f"s3://key:{secret}@books/a.csv"

    def fail(path, *_):
        bucket, _, key = path.partition("/")
        raise RuntimeError(f"no key '{key}' in bucket '{bucket}' at {address}")

    store = Memory()
    monkeypatch.setattr(store, "info", fail)
    with pytest.raises(hb.InputError, match="in bucket") as caught:
        hb.run(address, filesystem=store)
    assert not re.search("HID|DEN", str(caught.value))
    assert ("write it as %40" in str(caught.value)) == ("@" in secret)


@pytest.mark.parametrize("source", ["desk@london", "*@london/*.parquet"])
def test_a_folder_with_an_at_sign_is_read_though_it_is_not_shown(tmp_path, source):
    store = Memory()
    data = write(book(5), tmp_path / "book.parquet").read_bytes()
    top = tmp_path.name
    store.pipe({f"{top}/desk@london/{name}.parquet": data for name in "ab"})
    assert hb.run(f"s3://key:secret@{top}/{source}", f"file://{tmp_path}/out/", filesystem=store).rows == 10


def test_a_long_text_is_searched_for_addresses_in_one_pass():
    text = "a" * 200_000 + " " + "s3://" * 2000
    assert without_secrets(text) == text


@pytest.mark.parametrize("name", ["book.parquet", "book.csv"])
@pytest.mark.parametrize("failing", ["get_file_info", "open_input_file", "open_output_stream", "move", "read"])
def test_a_token_that_the_client_has_reordered_is_left_out(tmp_path, monkeypatch, failing, name):
    def fail(*_):
        raise OSError("failed for 'https://127.0.0.1/books/x?sig=HIDDEN%2Bsig&sp=r&sv=2024'. Signed: HIDDEN+sig")

    class Unreadable(io.BytesIO):
        read = fail

    azure = Azure(hierarchical=True)
    data = write(book(5), tmp_path / "book.parquet").read_bytes()
    azure.blobs.pipe_file(f"books/{name}", data)
    if failing == "read":
        monkeypatch.setattr(azure.handler, "open_input_file", lambda _: pa.PythonFile(Unreadable(data), mode="r"))
    else:
        monkeypatch.setattr(azure.handler, failing, fail)
    address = f"az://books/{name}?sv=2024&sp=r&sig=HIDDEN%2bsig"
    with pytest.raises((hb.InputError, OSError), match=r"failed for 'https://127.0.0.1/books/x'") as caught:
        hb.run(address, filesystem=azure)
    assert "HIDDEN" not in "".join(traceback.format_exception(caught.value))


def test_the_credentials_of_a_given_file_system_are_left_out(monkeypatch):
    def fail(*_):
        raise RuntimeError("403 at http://me:HIDDEN@127.0.0.1/book.csv?X-Token=HIDDEN")

    store = Memory()
    monkeypatch.setattr(store, "info", fail)
    with pytest.raises(hb.InputError, match=r"403 at http://127.0.0.1/book.csv$"):
        hb.run("book.csv", filesystem=store)
