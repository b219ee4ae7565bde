"""Finds the settings and credentials that each cloud's own tools know, and obstore does not."""

from __future__ import annotations

import datetime
import errno
import json
import os
import sys
import threading
from typing import TYPE_CHECKING
from urllib.parse import urlsplit

from gumbel_sketch.places.urls import without_secrets

if TYPE_CHECKING:
    from obstore.store import GCSCredential, S3Credential

_PROFILE_FILES = {
    "AWS_CONFIG_FILE": "~/.aws/config",
    "AWS_SHARED_CREDENTIALS_FILE": "~/.aws/credentials",
}
# obstore renews a credential five minutes before its end, and botocore's have ten or more left.
_CREDENTIAL_LIFETIME = datetime.timedelta(minutes=9)
_GOOGLE_SCOPE = "https://www.googleapis.com/auth/cloud-platform"
# The kinds of Google's credential files that obstore cannot read.
_KEYLESS = ("external_account", "external_account_authorized_user", "impersonated_service_account")


def azure_settings(server: str) -> dict[str, str]:
    """Read the variables of Azure's own command. A URL may also name the account's `server`."""
    pairs = [p.partition("=") for p in os.getenv("AZURE_STORAGE_CONNECTION_STRING", "").split(";")]
    given = {name.strip().lower(): value.strip() for name, _, value in pairs}
    endpoint = given.get("blobendpoint", "").rstrip("/")
    account = (
        os.getenv("AZURE_STORAGE_ACCOUNT") or given.get("accountname") or _account_at(endpoint)
    )
    suffix = given.get("endpointsuffix")
    if server:
        named, _, suffix = server.split(".", 2)
        if (own := account or os.getenv("AZURE_STORAGE_ACCOUNT_NAME") or named) != named:
            cause = f"the URL names the account {named}, but the AZURE_* settings are for {own}"
            raise OSError(errno.EINVAL, cause)
        account = named
    has_endpoint = endpoint or os.getenv("AZURE_STORAGE_ENDPOINT") or os.getenv("AZURE_ENDPOINT")
    if suffix and not has_endpoint:
        endpoint = f"https://{account}.blob.{suffix}"
    found = {
        "account_name": account,
        "account_key": os.getenv("AZURE_STORAGE_KEY") or given.get("accountkey"),
        "sas_key": given.get("sharedaccesssignature"),
        "endpoint": endpoint,
    }
    return {name: value for name, value in found.items() if value}


def _account_at(endpoint: str) -> str:
    """Give the account that an endpoint names: in its path for an emulator, or else in its host."""
    try:
        parts = urlsplit(endpoint)
    except ValueError:
        raise OSError(errno.EINVAL, "the connection string's BlobEndpoint is not a URL") from None
    return parts.path.strip("/") or (parts.hostname or "").partition(".")[0]


class GoogleLogin:
    """Google's keyless credentials, which google-auth exchanges for a token."""

    def __init__(self) -> None:
        import google.auth
        from google.auth.credentials import with_scopes_if_required
        from google.auth.transport.requests import Request

        # Given the scope at once, it would also ask Google for a project, which is not needed.
        credentials, _ = google.auth.default()
        self._credentials = with_scopes_if_required(credentials, [_GOOGLE_SCOPE])
        self._request, self._lock = Request(), threading.Lock()
        # A refused login shows here, where its message can still be told.
        self.credential()

    @classmethod
    def find(cls) -> GoogleLogin | None:
        has_key = any(name.startswith("GOOGLE_SERVICE_ACCOUNT") for name in os.environ)
        if has_key or (kind := _kind_of_google_file()) not in _KEYLESS:
            return None
        try:
            return cls()
        except ImportError:
            cause = (
                f"Google's {kind} credentials need google-auth: pip install google-auth requests"
            )
        # Its errors are of many kinds. Their further arguments may quote an answer with a token.
        except Exception as error:
            said = without_secrets(str(error.args[0] if error.args else "")).partition("\n")[0]
            cause = f"Google's {kind} credentials cannot be used ({said})"
        raise OSError(errno.EINVAL, cause)

    def credential(self) -> GCSCredential:
        with self._lock:
            if not self._credentials.valid:
                self._credentials.refresh(self._request)
            expiry = self._credentials.expiry
            return {
                "token": self._credentials.token,
                "expires_at": expiry and expiry.replace(tzinfo=datetime.UTC),
            }


def _kind_of_google_file() -> object:
    """Give the type of the file of default credentials. obstore tells of one that is damaged."""
    settings = (
        os.getenv("APPDATA", "") if sys.platform == "win32" else os.path.expanduser("~/.config")
    )
    folder = os.getenv("CLOUDSDK_CONFIG") or os.path.join(settings, "gcloud")
    usual = os.path.join(folder, "application_default_credentials.json")
    try:
        with open(os.getenv("GOOGLE_APPLICATION_CREDENTIALS") or usual, "rb") as file:
            return json.load(file)["type"]
    except (OSError, ValueError, LookupError, TypeError):
        return None


class Profile:
    """An AWS profile, which boto3 reads as obstore cannot. The environment's settings win."""

    def __init__(self, is_signed: bool) -> None:
        import botocore.session  # type: ignore[import-untyped]

        session = botocore.session.Session()
        own = session.get_scoped_config()
        service = session.full_config.get("services", {}).get(own.get("services"), {}).get("s3", {})
        self.endpoint: str | None = service.get("endpoint_url") or own.get("endpoint_url")
        self.region: str | None = own.get("region")
        self._credentials = session.get_credentials() if is_signed else None
        self.has_credentials = self._credentials is not None
        if self.has_credentials:
            # An expired login shows here, where its message can still be told.
            self.credential()

    @classmethod
    def find(cls, is_signed: bool) -> Profile | None:
        name = os.environ.get("AWS_PROFILE") or os.environ.get("AWS_DEFAULT_PROFILE")
        paths = [os.environ.get(variable, default) for variable, default in _PROFILE_FILES.items()]
        # boto3 takes longer to load than many counts take.
        if not name and not any(os.path.isfile(os.path.expanduser(path)) for path in paths):
            return None
        try:
            return cls(is_signed)
        except ImportError:
            if not name or "AWS_ACCESS_KEY_ID" in os.environ:
                return None
            cause = f"the profile {name!r} can be read only through boto3: pip install boto3"
        # botocore and the programs that it runs for credentials have errors of many kinds.
        except Exception as error:
            cause = f"the AWS profile cannot be used ({without_secrets(str(error))})"
        raise OSError(errno.EINVAL, cause)

    def credential(self) -> S3Credential:
        assert self._credentials
        now = self._credentials.get_frozen_credentials()
        return {
            "access_key_id": now.access_key,
            "secret_access_key": now.secret_key,
            "token": now.token,
            "expires_at": datetime.datetime.now(datetime.UTC) + _CREDENTIAL_LIFETIME,
        }
