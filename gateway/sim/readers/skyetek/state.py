"""What the commands to a tag may use of the module that runs them."""

from gateway.sim.reader import SimReader


class ModuleState(SimReader):
    """`SkyeTek` sets these, and describes the first five as its options."""

    passes_tag_info: bool
    lock_data: str
    classic_address: str
    swaps_password: bool
    picotag_base: int
    keys: dict[int, bytes]
    password: bytes | None
    session: int | None
