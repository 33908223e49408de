"""A response that is compressed once, however many consoles ask for it."""

import gzip
import hashlib
from dataclasses import dataclass

from aiohttp import web


@dataclass(frozen=True)
class Compressed:
    zipped: bytes
    tag: str
    content_type: str

    @classmethod
    def of(cls, content: bytes, content_type: str = "application/json") -> "Compressed":
        tag = hashlib.blake2b(content, digest_size=8).hexdigest()
        return cls(gzip.compress(content, 3, mtime=0), f'"{tag}"', content_type)

    @property
    def content(self) -> bytes:
        return gzip.decompress(self.zipped)

    def response(self, request: web.Request, headers: dict[str, str] | None = None) -> web.Response:
        headers = {
            "Content-Type": self.content_type,
            "Cache-Control": "private, no-cache",
            "ETag": self.tag,
            "Vary": "Accept, Accept-Encoding",
            **(headers or {}),
        }
        if request.headers.get("If-None-Match") == self.tag:
            return web.Response(status=304, headers=headers)
        if "gzip" not in request.headers.get("Accept-Encoding", ""):
            return web.Response(body=self.content, headers=headers)
        return web.Response(body=self.zipped, headers=headers | {"Content-Encoding": "gzip"})
