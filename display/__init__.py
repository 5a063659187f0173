from ..runtime import Block


class DisplaySink(Block[None, None]): ...


__all__ = []
