"""A response that is compressed once, however many consoles ask for it."""

import gzip
import hashlib
from dataclasses import dataclass

from aiohttp import web


@dataclass(frozen=True)
class Compressed:
    gzipped: bytes
    etag: str
    content_type: str

    @classmethod
    def of(cls, content: bytes, content_type: str = "application/json") -> "Compressed":
        etag = hashlib.blake2b(content, digest_size=8).hexdigest()
        return cls(gzip.compress(content, 3, mtime=0), f'"{etag}"', content_type)

    @property
    def content(self) -> bytes:
        return gzip.decompress(self.gzipped)

    def response(self, request: web.Request, headers: dict[str, str] | None = None) -> web.Response:
        headers = {
            "Content-Type": self.content_type,
            "Cache-Control": "private, no-cache",
            "ETag": self.etag,
            "Vary": "Accept, Accept-Encoding",
            **(headers or {}),
        }
        if request.headers.get("If-None-Match") == self.etag:
            return web.Response(status=304, headers=headers)
        if "gzip" not in request.headers.get("Accept-Encoding", ""):
            return web.Response(body=self.content, headers=headers)
        return web.Response(body=self.gzipped, headers=headers | {"Content-Encoding": "gzip"})
