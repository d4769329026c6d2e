blueprint:
  name: Act while a tag rests on a reader
  description: >-
    Starts something when one of the chosen tags arrives at an rfid-gateway reader, and stops it when
    the tag departs. The reader must be able to tell removal: it then has a Tag present sensor.
    A blocked tag does nothing. In the actions, the variable `tag` holds the event.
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
    more_readers:
      name: More readers
      description: The Tag entity of each further reader.
      default: []
      selector:
        entity:
          multiple: true
          filter:
            - integration: mqtt
              domain: event
    groups:
      name: Groups
      description: Every tag in one of these groups of the gateway's tag list counts.
      default: []
      selector:
        text:
          multiple: true
    tags:
      name: Tags
      description: >-
        Single tags that count too: the UID in any usual spelling, the number printed on a fob, or
        the `tag_id`, but not the name. The reader's Last tag sensor shows them in its attributes.
      default: []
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

# Triggers and no waiting, so that the stop still comes after a restart of Home Assistant.
# The queue keeps each stop behind its start, and has room for a full shelf.
mode: queued
max: 1000
variables:
  reader: !input reader
  groups: !input groups
  tags: !input tags
  tag: >-
    {{ trigger.to_state.attributes | to_json | from_json if trigger.get('to_state')
       else trigger.get('payload_json', {}) }}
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
  # A device trigger takes only one device, so the other readers are heard through their entities.
  - trigger: state
    entity_id: !input more_readers
    attribute: event_id
conditions:
  - alias: The event is new, and is not the last one again after an outage
    condition: template
    value_template: >-
      {{ 'payload_json' in trigger or (
           'tag_id' in tag and trigger.from_state is not none
           and trigger.from_state.state != 'unavailable' and device_id(trigger.entity_id) != reader) }}
  - &is_chosen
    alias: The tag is one of those that were chosen
    condition: template
    value_template: >-
      {% set found = namespace(any=false) %}
      {% for group in (groups if groups is list else [groups]) | map('string') | map('trim') %}
        {% set found.any = found.any or group | lower in tag.get('groups', []) | map('lower') %}
      {% endfor %}

      {# Text from a tag or a barcode has no UID and no number, so it must be spelt exactly. #}
      {% set uid = tag.get('uid', tag.tag_id if tag.get('partial_uid') else '') %}
      {% set as_phones_show_it = uid | regex_findall('..') | reverse | join %}
      {% set uids = [uid, as_phones_show_it] if tag.family == 'iso15693' else [uid] %}
      {% for spelt in (tags if tags is list else [tags]) | map('string') | map('trim') %}
        {% set parts = spelt | upper | regex_replace('0X|\\\\X', ' ') | regex_findall('\\w+') %}
        {% set is_decimal = parts | length > 3 and parts | join is match('[0-9]+$')
                            and parts | map('length') | max == 3 %}
        {% set hex = namespace(digits='') %}
        {% for part in parts %}
          {% set hex.digits = hex.digits
               ~ ('%02X' % (part | int) if is_decimal else '0' * (part | length % 2) ~ part) %}
        {% endfor %}
        {# A fob's UID may be followed by the check byte of its frame. #}
        {% set is_frame = uid | length == 10 and hex.digits[:-2] == uid %}

        {% if spelt is match('[0-9]{1,3} *[,:/-] *[0-9]{1,5}$') %}
          {% set number = parts[0] | int * 65536 + parts[1] | int %}  {# facility and card #}
        {% else %}
          {% set number = parts[0] | int if spelt is match('[0-9]+$|[0-9]{10} ') else 0 %}
        {% endif %}

        {% set found.any = found.any or spelt == tag.tag_id
             or (uid != '' and (hex.digits in uids or is_frame))
             or (number > 0 and number == tag.get('decimal', 0) | int(0)) %}
      {% endfor %}
      {{ found.any }}
actions:
  - if: "{{ tag.event_type == 'arrived' }}"
    then: !input on_arrival
    else: !input on_departure

  # In a quick swap the new tag arrives before the old one departs. The old tag's stop may have
  # undone the new tag's start, so that is run again.
  - condition: template
    value_template: "{{ tag.get('replaced', false) }}"
  - variables:
      last_tag: >-
        {{ expand(device_entities(device_id(trigger.entity_id) if 'to_state' in trigger else reader))
           | selectattr('domain', 'eq', 'sensor') | selectattr('attributes.tag_id', 'defined')
           | map(attribute='entity_id') | first | default('sensor.none') }}
  - alias: The Last tag sensor follows the events by a moment
    wait_template: "{{ state_attr(last_tag, 'tag_id') not in [none, tag.tag_id] }}"
    timeout: 1
    continue_on_timeout: false
  - alias: No further tag has come since
    condition: template
    value_template: "{{ state_attr(last_tag, 'time') <= tag.time }}"
  - variables:
      tag: "{{ dict(states[last_tag].attributes | to_json | from_json, event_type='arrived') }}"
  - *is_chosen
  - sequence: !input on_arrival
