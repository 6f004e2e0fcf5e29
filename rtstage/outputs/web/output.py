"""The output that serves the live page."""

import logging
from typing import Self

from rtstage.outputs.registry import OutputOptions
from rtstage.outputs.web.access import Access
from rtstage.outputs.web.feed import Feed
from rtstage.outputs.web.server import Server

logger = logging.getLogger(__name__)


class WebPage(Feed):
    """Serves from its making until `close`.

    Raises:
        InputError: If it cannot listen there.
    """

    name = "live page"

    def __init__(
        self, *, host: str | None = None, port: int | None = None, token: str | None = None
    ) -> None:
        super().__init__()
        access = Access(host, port, token)
        self.url = access.url
        self.server = Server(access, self)
        logger.info("The live page is at %s", self.url)
        if not access.is_local:
            logger.info("It is not encrypted. Anyone on the network who has that link can watch.")

    @classmethod
    def from_options(cls, options: OutputOptions, classes: tuple[str, ...]) -> Self:
        return cls(host=options.web_host, port=options.web_port, token=options.web_token)

    def close(self) -> None:
        self.connection("ended")
        self.server.stop()
