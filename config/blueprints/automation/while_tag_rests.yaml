blueprint:
  name: Act while a tag rests on a reader
  description: >-
    Starts something when one of the given tags arrives at an rfid-gateway reader, and stops it when
    the tag departs. The reader must be able to tell removal: it then has a Tag present sensor.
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
      name: Start
      selector:
        action: {}
    on_departure:
      name: Stop
      selector:
        action: {}

# Two triggers and no waiting, so that the stop still comes after a restart of Home Assistant.
mode: queued
variables:
  tags: !input tags
triggers:
  - trigger: device
    domain: mqtt
    device_id: !input reader
    type: arrived
    subtype: tag
    id: arrived
  - trigger: device
    domain: mqtt
    device_id: !input reader
    type: departed
    subtype: tag
    id: departed
conditions:
  - condition: template
    value_template: >-
      {% set wanted = (tags if tags is list else [tags]) | map('string') | list %}
      {{ trigger.payload_json.tag_id in wanted or trigger.payload_json.get('uid') in wanted }}
actions:
  - variables:
      tag: "{{ trigger.payload_json }}"
  - if:
      - condition: trigger
        id: arrived
    then: !input on_arrival
    else: !input on_departure
