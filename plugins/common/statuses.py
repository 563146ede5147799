"""Showing the links of an entry that has several, or that can work without one."""

from collections.abc import Sequence
from dataclasses import dataclass

from gateway.api import Context, SourceContext, Status


def fault_status(context: Context, name: str) -> Status:
    """A `Status` that raises and ends the fault `name`, for a link that an entry can work without."""
    return _Fault(context, name)


@dataclass
class _Fault:
    context: Context
    name: str

    def ready(self) -> None:
        self.context.recover(self.name)

    def retrying(self, reason: str) -> None:
        self.context.fault(self.name, reason)


def redundant(context: SourceContext, servers: Sequence[object]) -> list[Status]:
    """One `Status` for each server of a feed that works while any of them does.

    A lost server is a fault of its own, so that a feed running on one leg is noticed.
    """
    if len(servers) == 1:
        return [context]
    group: list[_Server] = []
    group.extend(_Server(context, f"server {server}", group) for server in servers)
    return list(group)


@dataclass(eq=False)
class _Server:
    context: SourceContext
    name: str
    group: list["_Server"]
    up: bool = False
    reason: str = ""

    def ready(self) -> None:
        first = not any(server.up for server in self.group)
        self.up, self.reason = True, ""
        self.context.recover(self.name)
        if first:
            self.context.ready()

    def retrying(self, reason: str) -> None:
        self.up, self.reason = False, reason
        self.context.fault(self.name, reason)
        if not any(server.up for server in self.group):
            self.context.retrying("; ".join(server.reason for server in self.group if server.reason))
