"""The history's commands, which exist while it is off too, so that they can say how to turn it on.

The rest of the package, and SQLite with it, is imported only once the history is on.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from gateway.basics.errors import Code, CommandError
from gateway.basics.permissions import Right
from gateway.core.calls import Call
from gateway.core.commands import GatewayCommand
from gateway.core.hub import Hub
from gateway.history.requests import CountActivity, EraseHistory, ListHistory
from gateway.history.settings import HistorySettings
from gateway.station.command import Outcome

if TYPE_CHECKING:
    from gateway.history.extension import History


class HistorySwitch:
    def __init__(self, hub: Hub, settings: HistorySettings, state_dir: Path) -> None:
        self._hub = hub
        self._settings = settings
        self._state_dir = state_dir
        self._history: History | None = None

    async def start(self) -> None:
        self._hub.commands.add(
            GatewayCommand("history", ListHistory, Right.HISTORY, self._page),
            GatewayCommand("history_activity", CountActivity, Right.HISTORY, self._activity),
            GatewayCommand("history_erase", EraseHistory, None, self._erase),
        )
        await self.reconfigure(self._settings)

    async def reconfigure(self, settings: HistorySettings) -> None:
        if not settings.enabled:
            await self.stop()
        elif self._history:
            await self._history.reconfigure(settings)
        else:
            from gateway.history.extension import History

            self._history = History(self._hub, settings, self._state_dir)
            await self._history.start()

    async def stop(self) -> None:
        history, self._history = self._history, None
        if history:
            await history.stop()

    def _running(self) -> "History":
        if self._history is None:
            raise CommandError(
                Code.UNSUPPORTED,
                "The history is off. Set history.enabled = true in the configuration, and reload.",
            )
        return self._history

    async def _page(self, _call: Call, request: ListHistory) -> Outcome:
        return await self._running().page(request)

    async def _activity(self, _call: Call, request: CountActivity) -> Outcome:
        return await self._running().activity(request)

    async def _erase(self, call: Call, request: EraseHistory) -> Outcome:
        return await self._running().erase(request.tag_key, call.sender.via)
