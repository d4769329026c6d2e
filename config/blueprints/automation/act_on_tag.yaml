blueprint:
  name: Act on a tag at a reader
  description: >-
    Runs actions when one of the given tags arrives at one rfid-gateway reader. A tag that is being
    written, or that was already there when the reader started, does nothing.
    In the actions, the variable `tag` holds the event.
  domain: automation
  homeassistant:
    min_version: 2024.11.0
  input:
    reader:
      name: Reader
      selector:
        device:
          filter:
            - integration: mqtt
          entity:
            - domain: event
    tags:
      name: Tags
      description: >-
        The `tag_id` or `uid` of each tag, not its name. Present the tag, and copy either from the
        attributes of the reader's Last tag sensor.
      selector:
        text:
          multiple: true
    on_arrival:
      name: Actions
      selector:
        action: {}

mode: queued
variables:
  tags: !input tags
triggers:
  - trigger: device
    domain: mqtt
    device_id: !input reader
    type: arrived
    subtype: tag
conditions:
  - condition: template
    value_template: >-
      {% set wanted = (tags if tags is list else [tags]) | map('string') | list %}
      {{ trigger.payload_json.tag_id in wanted or trigger.payload_json.get('uid') in wanted }}
actions:
  - variables:
      tag: "{{ trigger.payload_json }}"
  - sequence: !input on_arrival
