blueprint:
  name: Unlock when a door grants access
  description: >-
    Works a lock that Home Assistant has, for a door of an rfid-gateway that only decides. It unlocks
    on a fresh `granted`, and on nothing else. A way out must never depend on it.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    door:
      name: Door
      selector:
        device:
          filter:
            - integration: mqtt
              model: Door
    lock:
      name: Lock
      selector:
        entity:
          filter:
            - domain: lock
    lock_after_s:
      name: Lock again after
      description: >-
        With 0 it is never locked again, which suits a lock that does so by itself. Prefer that,
        since Home Assistant forgets this time when it restarts.
      default: 10
      selector:
        number:
          min: 0
          max: 600
          unit_of_measurement: s
    max_age_s:
      name: Oldest decision that counts
      description: >-
        This catches a delay between the broker and Home Assistant. It compares the two machines'
        clocks, so nothing is unlocked while they differ by more. 0 turns it off.
      default: 10
      selector:
        number:
          min: 0
          max: 60
          unit_of_measurement: s

# A second tap begins the time anew.
mode: restart
variables:
  lock_after_s: !input lock_after_s
  max_age_s: !input max_age_s
triggers:
  - trigger: device
    domain: mqtt
    device_id: !input door
    type: granted
    subtype: door
conditions:
  - alias: The decision is fresh by Home Assistant's clock too
    condition: template
    value_template: >-
      {{ not max_age_s
         or (now().timestamp() - as_timestamp(trigger.payload_json.time)) | abs <= max_age_s }}
actions:
  - action: lock.unlock
    continue_on_error: true  # an earlier tap may have unlocked it, so it must still be locked
    target:
      entity_id: !input lock
  - condition: template
    value_template: "{{ lock_after_s > 0 }}"
  - delay: "{{ lock_after_s }}"
  - action: lock.lock
    target:
      entity_id: !input lock
