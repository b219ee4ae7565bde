"""A passing fault is retried. A lasting one stops the run with its own error, and no secret."""

import base64
import collections
import io
import itertools
import sys

import loopback
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from gumbel_sketch import Sketch, count_files, trace
from gumbel_sketch.places import ranges
from gumbel_sketch.places.store import pool

VALUES = [f"user-{n:012}" for n in range(30_000)]
TEXT = "\n".join(VALUES)


def cut_short(request):
    request.is_short = True


FAULTS = {
    "throttles": lambda request: request.refuse(503, "SlowDown"),
    "429": lambda request: request.refuse(429, "TooManyRequests"),
    "server failed": lambda request: request.refuse(500, "InternalError"),
    "broke off": lambda request: request.hang_up(),
    "the connection broke": lambda request: request.reset(),
    "before the answer was whole": cut_short,
}


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(ranges, "PIECE", 2**17)


def later_range(request):
    return not request.headers.get("Range", "bytes=0-").startswith("bytes=0-")


@pytest.mark.parametrize("fault", FAULTS)
def test_a_passing_fault_is_retried(gumbel, store, root, fault):
    store.put("logs/a", TEXT)
    tries = collections.Counter()

    def at_first(request):
        tries[kind := (request.path, request.headers["Range"])] += 1
        # Where obstore tries again by itself, this outlasts it.
        is_early = tries[kind] <= (3 if later_range(request) else 1)
        return is_early and request.command == "GET" and FAULTS[fault](request)

    store.fault = at_first
    assert gumbel.saved("count", f"{root}/logs/", "--raw") == Sketch(VALUES).to_bytes()


def test_verbose_shows_the_retry_of_a_range_that_another_thread_fetches(gumbel, store):
    store.put("a", TEXT)
    refusals = [FAULTS["throttles"]]
    store.fault = lambda request: later_range(request) and refusals and refusals.pop()(request)
    said = gumbel.ok("count", f"{store.url}/a", "--verbose").err
    assert "throttles requests (HTTP 503); trying again" in said


def test_the_request_pool_tells_each_trace_only_of_its_own_work():
    first, second = [], []
    with trace.listening(first.append):
        list(pool().map(trace.say, ["mapped"]))
    with trace.listening(second.append):
        pool().submit(trace.say, "submitted").result()
    pool().submit(trace.say, "unheard").result()
    said = {"mapped", "submitted", "unheard"}
    assert (said & set(first), said & set(second)) == ({"mapped"}, {"submitted"})


@pytest.mark.parametrize("fault", [name for name in FAULTS if name not in ("429", "server failed")])
def test_a_lasting_fault_stops_the_run_and_saves_nothing(gumbel, store, root, fault):
    store.put("a", TEXT)
    store.fault = lambda request: later_range(request) and FAULTS[fault](request)
    error = gumbel.error("count", f"{root}/a", "--save", "a.gsk")
    assert f"{root}/a: " in error
    assert fault in error
    assert list(gumbel.folder.iterdir()) == []


@pytest.mark.parametrize("form", ["text", "parquet"])
@pytest.mark.parametrize("event", ["changed", "deleted"])
def test_an_object_that_changes_while_it_is_read_stops_the_run(gumbel, store, root, form, event):
    pq.write_table(pa.table({"id": VALUES}), file := io.BytesIO(), compression="none")
    data = TEXT.encode() if form == "text" else file.getvalue()
    store.put("a", data)
    # Requests come on several threads at once, and each must get a number of its own.
    numbers = itertools.count(1)

    def change(request):
        if later_range(request) and next(numbers) >= 2:
            if event == "deleted":
                store.blobs.pop("a", None)
            else:
                store.put("a", data.replace(b"user", b"USER"))

    store.fault = change
    error = gumbel.error("count", f"{root}/a", "--save", "a.gsk")
    assert f"{event} while it was being read" in error
    assert "damaged" not in error
    assert list(gumbel.folder.iterdir()) == []


@pytest.mark.parametrize("has_lengths", [True, False])
@pytest.mark.parametrize("changes", [False, True])
def test_a_stream_with_no_ranges_starts_over(gumbel, store, has_lengths, changes):
    store.has_ranges, store.has_lengths = False, has_lengths
    store.put("a", TEXT * 5)

    def break_the_first_read(request):
        request.is_short = len(store.requests) == 2
        if changes and len(store.requests) == 3:
            store.put("a", TEXT.upper() * 5)

    store.fault = break_the_first_read
    if changes:
        assert "changed while" in gumbel.error("count", f"{store.url}/a")
    else:
        expected = Sketch((TEXT * 5).split()).to_bytes()
        assert gumbel.saved("count", f"{store.url}/a", "--raw") == expected


def test_missing_forbidden_and_unreachable_each_have_their_own_error(gumbel, store, bucket):
    assert f"{bucket}/a.csv: not found" in gumbel.error("count", f"{bucket}/a.csv")
    assert f"{bucket}/a/: not found" in gumbel.error("count", f"{bucket}/a/")
    assert "no bucket named bucket2" in gumbel.error("count", f"{bucket}2/a.csv")
    with pytest.raises(FileNotFoundError):
        count_files(f"{bucket}/a.csv")
    store.fault = lambda request: request.refuse(403, "AccessDenied")
    assert "forbidden (HTTP 403 AccessDenied)" in gumbel.error("count", f"{bucket}/a.csv")
    with loopback.closed_port() as port, loopback.environment(port):
        error = gumbel.error("count", f"{bucket}/a.csv")
    assert f"cannot reach 127.0.0.1:{port} (Connection refused)" in error


def test_a_web_server_has_the_same_errors(gumbel, store):
    assert "a.csv: not found" in gumbel.error("count", f"{store.url}/a.csv")
    store.fault = lambda request: request.answer(401)
    assert "forbidden (HTTP 401)" in gumbel.error("count", f"{store.url}/a.csv")
    with loopback.closed_port() as port:
        assert "cannot reach" in gumbel.error("count", f"http://127.0.0.1:{port}/a.csv")


@pytest.mark.parametrize("status", [301, 400])
def test_a_region_is_found_if_none_is_set_and_named_if_it_is_wrong(
    gumbel, store, monkeypatch, status
):
    store.put("a", "x\n")
    store.fault = lambda request: (
        "/eu-west-1/" not in request.headers.get("Authorization", "")
        and request.refuse(status, "Elsewhere", headers={"x-amz-bucket-region": "eu-west-1"})
    )
    error = gumbel.error("count", "s3://bucket/a")
    assert "in the region eu-west-1, not us-east-1; set AWS_REGION=eu-west-1" in error
    monkeypatch.delenv("AWS_REGION")
    assert gumbel.saved("count", "s3://bucket/a") == Sketch(["x"]).to_bytes()


@pytest.mark.parametrize("is_asked_for", [True, False])
def test_a_public_bucket_is_read_unsigned(gumbel, store, monkeypatch, is_asked_for):
    store.put("a", "x\n")
    if is_asked_for:
        monkeypatch.setenv("AWS_SKIP_SIGNATURE", "true")
    else:
        # The metadata address is the mock's too, which has no credentials to give.
        monkeypatch.delenv("AWS_ACCESS_KEY_ID")
        monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    assert gumbel.saved("count", "s3://bucket/a") == Sketch(["x"]).to_bytes()
    assert not any("Authorization" in headers for _, _, headers in store.requests)
    store.fault = lambda request: request.refuse(403, "AccessDenied")
    assert "no credentials were used; set AWS_ACCESS" in gumbel.error("count", "s3://bucket/a")


def test_a_profile_gives_keys_region_and_endpoint(gumbel, store, monkeypatch):
    store.put("a", "x\n")
    gumbel.write(
        "config",
        f"[profile night]\nregion=eu-north-1\nendpoint_url=http://127.0.0.1:{store.port}\n"
        "aws_access_key_id=of-the-profile\naws_secret_access_key=dummy\n",
    )
    monkeypatch.setenv("AWS_CONFIG_FILE", "config")
    monkeypatch.setenv("AWS_PROFILE", "night")
    for name in ["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_REGION"]:
        monkeypatch.delenv(name)
    assert gumbel.saved("count", "s3://bucket/a") == Sketch(["x"]).to_bytes()
    signature = store.requests[-1][2]["Authorization"]
    assert "Credential=of-the-profile/" in signature
    assert "/eu-north-1/" in signature
    # With its variable gone, a request that missed the profile's endpoint would leave the machine.
    with monkeypatch.context() as patch:
        from gumbel_sketch.places.buckets import Profile

        patch.delenv("AWS_ENDPOINT_URL")
        assert Profile.find(is_signed=False).endpoint == f"http://127.0.0.1:{store.port}"
    monkeypatch.setenv("AWS_PROFILE", "other")
    assert "(other) could not be found" in gumbel.error("count", "s3://bucket/a")
    monkeypatch.setitem(sys.modules, "botocore.session", None)
    assert "pip install boto3" in gumbel.error("count", "s3://bucket/a")


def test_without_the_extra_the_error_says_what_to_install(gumbel, monkeypatch):
    monkeypatch.delitem(sys.modules, "gumbel_sketch.places.buckets", raising=False)
    monkeypatch.setitem(sys.modules, "obstore.store", None)
    assert "the cloud extra: pip install obstore" in gumbel.error("count", "s3://bucket/a")


COMMANDS = [
    "count {} -c id --by t:day --save t.parquet --verbose",
    "count {} -c nothing",
    "count a.csv --save {}",
    "count a.csv --by t:day --into {}",
    "merge {}",
    "inspect {}",
    "drop {} --where t=2024-03-01",
    "compare {} a.csv -c id",
    "compare {} a.csv -c id --json",
    "trend {} -c id --by t:day",
    "retention {} -c id --by t:day",
    "report {} -c id --by t:day --out r.html",
    "trend a.csv -c id --by t:day --plot {}",
]


@pytest.mark.parametrize("name", ["a.csv", "saved.parquet", "missing.csv", "logs/", "*.gz"])
def test_nothing_shows_a_password_or_a_signature(gumbel, store, name):
    gumbel.write("a.csv", "t,id\n2024-03-01,a\n2024-03-02,NULL\n")
    gumbel.write("logs/_SUCCESS", "")
    gumbel.ok("count", "a.csv", "--by", "t:day", "--save", "saved.parquet")
    store.copy(gumbel.folder)
    login = base64.b64encode(b"ann:hush/hush").decode()
    store.fault = lambda request: (
        (request.query, request.headers["Authorization"]) != ({"sig": "hush"}, f"Basic {login}")
        and request.answer(403)
    )
    url = f"{store.url}/{name}?sig=hush".replace("://", "://ann:hush/hush@")
    for command in COMMANDS:
        result = gumbel(*command.format(url).split())
        assert "hush" not in result.out + result.err, command
        assert "forbidden" not in result.err, command
    assert not any(b"hush" in path.read_bytes() for path in gumbel.folder.glob("*.*"))


def test_an_error_quotes_no_request_and_no_setting(gumbel, store, monkeypatch):
    monkeypatch.delenv("AZURE_STORAGE_ACCOUNT_KEY")
    monkeypatch.setenv("AZURE_STORAGE_SAS_TOKEN", "sv=1&sig=hush-hush")
    monkeypatch.setenv("AWS_SESSION_TOKEN", "hush-hush")
    for status in [200, 400, 403]:
        store.fault = lambda request, status=status: request.refuse(
            status, "SignatureDoesNotMatch", f"{request.path} {request.headers}"
        )
        for url in ["s3://bucket/a", "az://bucket/a"]:
            assert "hush" not in gumbel.error("count", url)
    for url in ["s3://key:hush/hush@bucket/a", "az://bucket/a?sv=1&sig=hush"]:
        error = gumbel.error("count", url, status=2)
        assert "bucket/a: a bucket's URL takes no credentials" in error
        assert "hush" not in error
    assert "curl -fsSL ftp://127.0.0.1/a |" in gumbel.error("count", "ftp://ann:hush@127.0.0.1/a")
