"""The connection that a config asks for at one interface."""

from dataclasses import dataclass

from dflux.config.model import ConnectionTable
from dflux.errors import ConfigError, fault
from dflux.flux.quantity import Quantity


@dataclass(frozen=True)
class Request:
    """The `[connection]` table for one interface.

    key: the table's name in error messages.
    quantity: the quantity that is to be continuous across the interface, if the table names one.
    """

    table: ConnectionTable
    key: str
    quantity: Quantity | None = None

    @property
    def chosen(self) -> str | None:
        """The key that fixes the connection's flux, if one does."""
        given = [word for word in ("A", "B", "flux") if getattr(self.table, word) is not None]
        return given[0] if given else None

    @property
    def asked(self) -> bool:
        """Whether the table names any connection."""
        return bool(self.chosen or self.table.type or self.table.continuous)

    def fault(self, text: str, word: str | None = None) -> ConfigError:
        """An error about one key of the table, by default the one that names the connection."""
        usual = "continuous" if self.table.continuous else "type"
        return fault(f"{self.key}.{word or self.chosen or usual}", text)
