blueprint:
  name: Write to a tag
  description: >-
    Writes a text, a URL or a Home Assistant tag ID to a tag at an rfid-gateway reader, and waits
    for the outcome. Its response is the gateway's result, whose `status` is `ok` or `error`.
    A failure also makes a notification. Stopping the script does not take its write back: press
    the reader's Cancel write button for that.
  domain: script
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
            - domain: text
    wait_s:
      name: How long to wait for a tag
      default: 30
      selector:
        number:
          min: 0
          max: 300
          unit_of_measurement: s

# The gateway queues the writes. In older Home Assistants a queued script gives no response.
mode: parallel
max: 20  # the Write status sensor keeps this many results
fields:
  text:
    name: Text
    selector:
      text:
        multiline: true
  url:
    name: URL
    selector:
      text:
        type: url
  tag_id:
    name: Tag ID
    description: Makes it a Home Assistant tag. Give this alone, without a text or a URL.
    selector:
      text: {}
  uid:
    name: UID
    description: Only the tag with this UID is written.
    selector:
      text: {}
  next:
    name: Next tag
    description: Leaves a tag that lies on the reader already, and waits for the next one.
    selector:
      boolean: {}
variables:
  reader: !input reader
  wait_s: !input wait_s
sequence:
  - variables:
      request_id: "{{ this.entity_id[:150] }} {{ context.id }} {{ now().timestamp() }}"
      # The Write status sensor, which has its attributes only while the reader is online.
      sensor: >-
        {{ expand(device_entities(reader)) | selectattr('attributes.command_topic', 'defined')
           | map(attribute='entity_id') | first | default('') }}
      connected: >-
        {{ device_entities(reader) | select('is_state_attr', 'device_class', 'connectivity')
           | first | default('binary_sensor.none') }}
      # Home Assistant turns a caller's template into a number if it looks like one, and what was
      # "+4917012345" or "1.50" can then not be known. A small whole number is taken for a count.
      may_be_changed: >-
        {{ text is defined and (text is float or (text is integer and text >= 1000000)) }}
  - variables:
      commands: "{{ (state_attr(sensor, 'command_topic') or '').removesuffix('write_ndef') }}"

  - if: "{{ sensor != '' and not may_be_changed }}"
    then:
      - alias: Cancel the writes that stopped runs of this script have left waiting
        repeat:
          for_each: >-
            {{ [] if this.attributes.current else state_attr(sensor, 'waiting')
               | select('match', this.entity_id[:150] ~ ' ') | list }}
          sequence:
            - action: mqtt.publish
              data:
                topic: "{{ commands }}cancel"
                payload: "{{ {'target': repeat.item} | to_json }}"
      - action: mqtt.publish
        data:
          topic: "{{ commands }}homeassistant/write"
          # An empty UID is sent, and refused, since leaving it out would mean any tag.
          payload: >-
            {% set given = {'text': text | default(''), 'uri': url | default(''),
                            'tag_id': tag_id | default('')} %}
            {% set request = namespace(fields={'id': request_id, 'wait_s': wait_s}) %}
            {% for name, value in given.items() if value not in ['', none] %}
              {% set request.fields = dict(request.fields, **{name: value | string}) %}
            {% endfor %}
            {{ dict(request.fields, next=next | default(false),
                    **({'uid': uid | string} if uid is defined else {})) | to_json }}
      # While the broker is away the write still waits in the gateway, so the script waits too.
      - wait_template: >-
          {{ request_id in (state_attr(sensor, 'results') or {}) or is_state(connected, 'off') }}
        timeout: "{{ wait_s + 15 }}"

  - variables:
      answer: "{{ (state_attr(sensor, 'results') or {}).get(request_id, {}) }}"
  - if: "{{ sensor != '' and not may_be_changed and not answer }}"
    then:
      - alias: A write that is reported as failed must not run later
        action: mqtt.publish
        continue_on_error: true
        data:
          topic: "{{ commands }}cancel"
          payload: "{{ {'target': request_id} | to_json }}"
  - variables:
      result: >-
        {% if may_be_changed %}
          {% set error = {'code': 'bad_request', 'message':
               'The text came as the number ' ~ text ~ ', which may have lost a plus sign or zeros, '
               ~ 'so nothing was written. Put it in quotes, or make the whole data one template.'} %}
        {% elif sensor == '' %}
          {% set error = {'code': 'reader_offline',
                          'message': 'The reader is offline, or may not write.'} %}
        {% else %}
          {% set error = {'code': 'reader_offline',
                          'message': 'No result came; read the tag to be sure.'} %}
        {% endif %}
        {{ answer or {'status': 'error', 'error': error} }}
  # A script cannot know whether its caller looks at the response.
  - if: "{{ result.status != 'ok' }}"
    then:
      - action: persistent_notification.create
        data:
          notification_id: "{{ this.entity_id }}"
          title: Writing to a tag failed
          message: "{{ this.attributes.friendly_name }}: {{ result.error.message }}"
  - stop: The write has ended.
    response_variable: result
