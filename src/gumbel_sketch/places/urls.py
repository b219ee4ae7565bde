"""Takes URLs apart, and keeps their secrets out of all that is shown."""

import os
import re
from collections.abc import Iterable
from typing import NamedTuple
from urllib.parse import quote, unquote

from gumbel_sketch.errors import DataError, UsageError
from gumbel_sketch.notes import shell_word

WEB = ("http", "https")
_BUCKETS = ("s3", "gs", "az")
# Hadoop's names for the same stores.
_SPELLINGS = {"s3a": "s3", "s3n": "s3"} | dict.fromkeys(["abfs", "abfss", "wasb", "wasbs"], "az")
# A container and its account. The credentials go to that host, so it must be one of Azure's.
_AZURE_HOST = (
    r"[\w$-]+@[a-z\d]+\.(dfs|blob)\.core\.(windows\.net|chinacloudapi\.cn|usgovcloudapi\.net)"
)
_ODD_KEY = r"^/|//|(^|/)\.\.?(/|$)|[\x00-\x1f\x7f]"
_SIGNED = r"(?is)\?(.*&)?(sig|signature|token|x-amz-[\w-]+|x-goog-[\w-]+)=.*"
_SECRET_VARIABLES = r"(AWS|GOOGLE|AZURE)_\w*(KEY|KEY_ID|KEY_BASE64|SECRET|TOKEN|STRING)"


class Url(NamedTuple):
    scheme: str
    # A bucket, which on Azure may have @ and its account after it; or a server and its port.
    host: str
    # With no slash before it. A bucket's key is taken as written; a server's is percent-encoded.
    key: str
    # These two are secret, and only a server has them.
    login: str = ""
    query: str = ""

    @classmethod
    def parse(cls, text: str) -> "Url":
        scheme, _, rest = text.partition("://")
        url = _parse_web_url(scheme.lower(), rest)
        url = url._replace(scheme=_SPELLINGS.get(url.scheme, url.scheme))
        if url.scheme not in (*WEB, *_BUCKETS):
            fetch = "hdfs dfs -cat" if url.scheme == "hdfs" else "curl -fsSL"
            raise DataError(
                f"{url.name}: only s3://, gs://, az://, http:// and https:// URLs are read; "
                f"pipe it in: {fetch} {shell_word(url.name)} | gumbel count"
            )
        if url.scheme in _BUCKETS:
            # Here ? is a wildcard, and # an ordinary character.
            host, _, key = rest.partition("/")
            if url.login or re.search(_SIGNED, rest):
                raise UsageError(
                    f"{url.name}: a bucket's URL takes no credentials or signature; set them in "
                    "the environment, or give the signed https:// URL"
                )
            url = cls(url.scheme, host, key)
            # obstore would drop a first slash, and so read another object.
            if re.search(_ODD_KEY, key):
                raise DataError(
                    f"{url.name}: a key with //, /./, /../ or a control character cannot be used, "
                    "and in a bucket it does not mean the key without them"
                )
        if not url.host:
            raise UsageError(f"{url.name} names no bucket or server")
        return url

    @property
    def name(self) -> str:
        return f"{self.scheme}://{self.host}/{self.unquoted(self.key)}"

    @property
    def folder_key(self) -> str:
        return f"{self.key}/" if self.key and not self.key.endswith("/") else self.key

    def unquoted(self, key: str) -> str:
        return unquote(key) if self.scheme in WEB else key

    def child(self, name: str) -> "Url":
        written = quote(name, safe="/=") if self.scheme in WEB else name
        return self._replace(key=self.folder_key + written)

    @property
    def parent(self) -> "Url":
        above, slash, _ = self.key.rstrip("/").rpartition("/")
        return self._replace(key=above + slash)

    @property
    def basename(self) -> str:
        return self.unquoted(self.key.rstrip("/").rpartition("/")[2])

    @property
    def with_secrets(self) -> str:
        login = f"{self.login}@" if self.login else ""
        query = f"?{self.query}" if self.query else ""
        return f"{self.scheme}://{login}{self.host}/{self.key}{query}"


def _parse_web_url(scheme: str, rest: str) -> Url:
    if _SPELLINGS.get(scheme, scheme) == "az" and re.fullmatch(_AZURE_HOST, rest.split("/")[0]):
        host, _, key = rest.partition("?")[0].partition("/")
        return Url(scheme, host, key, query=rest.partition("?")[2])
    # A password may hold a slash, so what cannot be a host and port is part of the login.
    start = re.split(r"[/?#]", rest)[0]
    is_host = re.fullmatch(r"(?s)(.*@)?(\[.*\]|[^:@]*)(:\d+)?", start)
    login = (start if is_host else rest).rpartition("@")[0]
    address = rest[len(login) + 1 :] if login else rest
    address, _, query = address.partition("#")[0].partition("?")
    host, _, key = address.partition("/")
    return Url(scheme, host, key, login, query)


def without_secrets(text: str) -> str:
    """Remove keys, logins and signatures from a library's message, which may quote them."""
    for name, value in os.environ.items():
        if len(value) >= 8 and re.fullmatch(_SECRET_VARIABLES, name):
            text = text.replace(value, f"${name}")
    return re.sub(r"(\w+)://(\S+)", lambda url: _parse_web_url(url[1], url[2]).name, text)


def hiding_secrets(text: str, words: Iterable[str]) -> str:
    """Show by its name each URL among a command's words that has a login or a query."""
    for word in words:
        if not (found := re.search(r"(?s)([a-zA-Z][a-zA-Z\d+]+)://(.*)", word)):
            continue
        url = _parse_web_url(found[1], found[2])
        # In a bucket's URL, a question mark is a wildcard.
        is_bucket = url.scheme.lower() in (*_BUCKETS, *_SPELLINGS)
        has_query = url.query and (not is_bucket or re.search(_SIGNED, word))
        if url.login or has_query:
            text = text.replace(found[0], url.name).replace(repr(found[0])[1:-1], url.name)
    return text
