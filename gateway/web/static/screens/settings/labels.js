// Words for the settings that most people meet. Any other is shown by its key.

/** @type {Record<string, [label: string, hint?: string]>} By "table.key". */
export const LABELS = {
  "readers.name": ["Name"],
  "readers.port": ["Port", "Such as /dev/serial/by-id/…, or socket://host:port."],
  "readers.allow": ["Commands that it takes", "A door's reader needs none of them."],
  "readers.baud": ["Baud rate"],
  "readers.mode": ["Mode"],
  "readers.families": ["Kinds of tags", "With none ticked, it looks for all that it knows."],
  "readers.scan": ["Which tags count as a scan in Home Assistant"],
  "readers.ndef": [
    "Read each tag's message when it arrives",
    "A door's reader does not, unless you choose Yes.",
  ],
  "doors.name": ["Name"],
  "doors.readers": ["Readers at this door"],
  "doors.strike": [
    "Lock",
    "The reader whose relay works it, or a line such as gpio:17. Without one, the door only decides.",
  ],
  "doors.open_s": ["Seconds that it stays unlocked"],
  "doors.secure": ["Admit only secure tags"],
  "doors.exit_button": [
    "Exit button",
    "Such as gpio:27. A way out must never depend on this software.",
  ],
  "doors.contact": ["Door contact", "Such as gpio:22, or a reader's input such as door:0."],
  "doors.held_open_s": ["Seconds until it counts as held open"],
  "doors.invert": ["Lines that are wired the other way round"],
  "loans.readers": ["Readers at this desk"],
  "loans.borrowers": ["Group that may borrow"],
  "loans.items": ["Group of the items"],
  "loans.within_s": ["Seconds from a member's tap to an item's"],
  "mqtt.host": ["Host"],
  "mqtt.port": ["Port", "Usually 1883, or 8883 with TLS."],
  "mqtt.username": ["User name"],
  "mqtt.password": ["Password"],
  "mqtt.tls": ["Use TLS"],
  "mqtt.allow": ["What others may do over MQTT", "Whoever can change tags can let themselves in."],

  "gateway.timezone": [
    "Time zone",
    "Such as Europe/Berlin. Doors' hours and tags' dates count in it.",
  ],
  "gateway.trust_clock": ["Trust the clock", "auto, or true to trust it always."],
  "history.enabled": ["Keep a history", "It shows who came when, so tell people that it is kept."],
  "history.keep_days": ["Days to keep it"],
  "history.max_size_mb": ["Largest size, in MB"],
  "homeassistant.enabled": ["Announce devices to Home Assistant"],
  "log.level": ["Level"],
  "log.format": ["Format"],
};

/** @type {Record<string, string>} For the items of a list, by "table.key.item". */
export const CHOICES = {
  "readers.allow.read": "Read tags",
  "readers.allow.write": "Write tags",
  "readers.allow.lock": "Lock tags for ever",
  "readers.allow.control": "Switch outputs, pause",
  "readers.allow.admin": "Admin: keys, identities",
  "mqtt.allow.tags": "Change the tag list",
  "mqtt.allow.history": "Read the history",
  "mqtt.allow.doors": "Open doors",
};

/** @type {Record<string, string[]>} The keys that each form shows first. The rest are folded away. */
export const MAIN_KEYS = {
  readers: ["name", "port", "allow"],
  doors: ["name", "readers", "access", "strike", "open_s", "secure"],
  loans: ["readers", "borrowers", "items", "within_s"],
  mqtt: ["host", "port", "username", "password"],
  gateway: ["timezone"],
  history: ["enabled", "keep_days", "max_size_mb"],
  homeassistant: ["enabled"],
  log: ["level", "format"],
};
