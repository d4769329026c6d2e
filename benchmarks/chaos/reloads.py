"""The configuration file, and the ways in which it changes while the gateway runs."""

from collections.abc import Collection
from copy import deepcopy
from pathlib import Path
from random import Random
from time import time

from benchmarks.chaos.lane import shuffled_for_ever
from benchmarks.chaos.ledger import RECONFIGURED, Json, Ledger, Spell
from benchmarks.chaos.process import Gateway
from tests.support.process import to_toml

NAMES = 200


class Reloads:
    def __init__(
        self,
        path: Path,
        config: Json,
        needed: Collection[str],
        gateway: Gateway,
        ledger: Ledger,
        random: Random,
    ) -> None:
        """A door needs the readers in `needed`, so those are never removed."""
        self._path, self._config = path, config
        self._gateway, self._ledger, self._random = gateway, ledger, random
        self._readers: Json = config["readers"]
        self._removable = [name for name in self._readers if name not in needed]
        kinds = [self._unchanged, self._bad_file, self._rename_tags, self._change_reader]
        self._kinds = shuffled_for_ever(
            kinds + [self._remove_reader] * bool(self._removable), random
        )
        self._removed: tuple[str, Json, Spell] | None = None
        path.write_text(to_toml(config))

    def strike(self) -> None:
        if self._removed:
            self.bring_back()
        else:
            next(self._kinds)()

    def bring_back(self) -> None:
        if self._removed:
            name, self._readers[name], spell = self._removed
            self._reload("a reader added")
            self._removed, spell.healed = None, time()

    def _unchanged(self) -> None:
        self._reload("nothing changed")

    def _bad_file(self) -> None:
        """It also changes every reader, so that applying any part of it would show."""
        bad = deepcopy(self._config)
        for reader in bad["readers"].values():
            reader["name"] = "From a bad file"
        mistake = self._random.choice(("[mqtt", "[readers.extra]\ndriver = 'none'"))
        self._reload("a bad file", to_toml(bad) + mistake)
        self._path.write_text(to_toml(self._config))

    def _rename_tags(self) -> None:
        """Some of the names are for tags that are in a field."""
        recent = [visit.tag_id.replace("-", "") for visit in self._ledger.visits[-NAMES:]]
        uids = {uid for uid in recent if len(uid) == 16 and uid.startswith("E0")}
        self._config["tags"] = {uid: f"Tag {self._random.getrandbits(48):x}" for uid in uids}
        self._reload("names")

    def _change_reader(self) -> None:
        name = self._random.choice(list(self._readers))
        spell = self._begin_spell(name)
        self._readers[name]["name"] = f"Reader {len(self._ledger.reloads)}"
        self._reload("a reader changed")
        spell.healed = time()

    def _remove_reader(self) -> None:
        name = self._random.choice(self._removable)
        self._removed = name, self._readers.pop(name), self._begin_spell(name)
        self._reload("a reader removed")

    def _begin_spell(self, reader: str) -> Spell:
        spell = Spell(RECONFIGURED, time())
        self._ledger.reader_spells[reader].append(spell)
        return spell

    def _reload(self, kind: str, bad_text: str | None = None) -> None:
        self._path.write_text(bad_text or to_toml(self._config))
        spell = Spell(f"reload: {kind}", time())
        self._ledger.reloads.append(spell)
        if self._gateway.reload() != (bad_text is None):
            self._ledger.crashes.append(f"{spell.fault} had the wrong outcome; see gateway.log")
        spell.healed = spell.recovered = time()
        self._ledger.faults.append(spell.fault)
