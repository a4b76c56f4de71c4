"""The two sides of an interface or ends of a stretch, and the two ways that a flow can run."""

from enum import Enum


class Side(Enum):
    """A side of an interface, or an end of a stretch or of the domain."""

    LEFT = "left"
    RIGHT = "right"

    @property
    def opposite(self) -> Side:
        return Side.RIGHT if self is Side.LEFT else Side.LEFT

    @property
    def index(self) -> int:
        """The index of the item at this end of a list that runs from left to right."""
        return 0 if self is Side.LEFT else -1

    @property
    def outwards(self) -> Direction:
        """The direction that leaves a stretch through this end."""
        return Direction.LEFT if self is Side.LEFT else Direction.RIGHT

    @property
    def inwards(self) -> Direction:
        """The direction that enters a stretch through this end."""
        return self.outwards.opposite

    def pick[Item](self, left: Item, right: Item) -> Item:
        """The one of two things that is on this side."""
        return left if self is Side.LEFT else right


class Direction(Enum):
    """The way that a flow or a wave runs along x."""

    LEFT = "leftwards"
    RIGHT = "rightwards"

    @property
    def opposite(self) -> Direction:
        return Direction.RIGHT if self is Direction.LEFT else Direction.LEFT

    @property
    def sign(self) -> int:
        """The sign of a flux or a speed in this direction."""
        return -1 if self is Direction.LEFT else 1
