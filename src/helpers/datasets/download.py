"""One file from the network: patient with a server that falters, and brief when there is none."""

import hashlib
import time

import requests

# How long a server may stay silent on the first try. Each further try waits that much longer.
TIMEOUT_SECONDS = 4.0
PAUSE_SECONDS = (0.5, 1.0, 2.0)
LONGEST_PAUSE_SECONDS = 20.0


class DownloadError(Exception):
    """Every try failed. The message says how the last one did."""


class WrongContentError(DownloadError):
    """The server answered, but not with the file that was wanted."""


def download(url: str, sha256: str) -> bytes:
    """The content at `url`, which has this checksum."""
    started, tries = time.monotonic(), 0
    while True:
        tries += 1
        try:
            answer = requests.get(url, timeout=(TIMEOUT_SECONDS, tries * TIMEOUT_SECONDS))
            answer.raise_for_status()
            if hashlib.sha256(answer.content).hexdigest() != sha256:
                raise WrongContentError("what the server sent has the wrong checksum")
            return answer.content
        except (requests.RequestException, WrongContentError) as error:
            if tries > len(PAUSE_SECONDS) or not _may_pass(error, time.monotonic() - started):
                if isinstance(error, WrongContentError):
                    raise
                count = f", in {tries} tries" if tries > 1 else ""
                raise DownloadError(_reason(error) + count) from error
            time.sleep(max(PAUSE_SECONDS[tries - 1], _requested_pause(error)))


def _may_pass(error: Exception, seconds_spent: float) -> bool:
    if isinstance(error, requests.HTTPError) and error.response is not None:
        return error.response.status_code in (408, 429) or error.response.status_code >= 500
    if isinstance(error, requests.ConnectTimeout):  # as on a network that drops every packet
        return seconds_spent < 2 * TIMEOUT_SECONDS
    if isinstance(error, requests.ReadTimeout):
        return seconds_spent < 5 * TIMEOUT_SECONDS
    return True


def _requested_pause(error: Exception) -> float:
    """A class that starts together behind one address may be told to wait its turn."""
    if not isinstance(error, requests.HTTPError) or error.response is None:
        return 0
    asked = error.response.headers.get("Retry-After", "")
    return min(int(asked), LONGEST_PAUSE_SECONDS) if asked.isdecimal() else 0


def _reason(error: Exception) -> str:
    match error:
        case requests.HTTPError(response=requests.Response() as response):
            return f"the server answered {response.status_code} {response.reason}"
        case requests.exceptions.SSLError():
            return "no secure connection could be made, perhaps for lack of a proxy's certificate"
        case requests.exceptions.ProxyError():
            return "the proxy could not be reached, or refused"
        case requests.exceptions.ChunkedEncodingError():
            return "the connection broke part of the way through"
        case _ if "timed out" in str(error):
            return "the connection timed out"
    return "the server could not be reached"
