"""Wait for the source that the settings name."""

import time

from rtstage.acquire.lsl_search import Search
from rtstage.acquire.lsl_source import Wish, connect
from rtstage.acquire.serial_source import SerialPort, SerialSource
from rtstage.acquire.source import Source
from rtstage.live.settings import Settings

_STREAM_WAIT_S = 30.0


class Finder:
    """The search for a stream starts at once. A port is opened only by `find`."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self._search = None
        if settings.serial is None:
            self._search = Search(settings.stream or "EEG", lan=settings.lan)
        self.wanted = f'the LSL stream "{self._search.wanted}"' if self._search else settings.serial

    def find(self) -> Source:
        settings = self._settings
        if self._search is not None:
            return self._find_stream(self._search)
        assert settings.serial is not None
        port = SerialPort(
            settings.serial, settings.protocol or "auto", settings.baud, settings.rate
        )
        return SerialSource(port, port.open(settings.wait or 0), settings.channel)

    def _find_stream(self, search: Search) -> Source:
        settings = self._settings
        wait_s = _STREAM_WAIT_S if settings.wait is None else settings.wait
        deadline_s = time.monotonic() + wait_s
        try:
            while True:
                if stream := search.find():
                    others = tuple(other for other in search.seen if other.uid != stream.uid)
                    wish = Wish(search.wanted, settings.channel, settings.rate, others)
                    if source := connect(stream, wish):
                        return source
                if time.monotonic() >= deadline_s:
                    raise search.not_found(wait_s)
        finally:
            search.close()
