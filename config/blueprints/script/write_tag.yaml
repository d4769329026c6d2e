blueprint:
  name: Write to a tag
  description: >-
    Writes a text, a URL or a Home Assistant tag ID to the next tag at an rfid-gateway reader, and
    waits for the outcome. Its response is the gateway's result, whose `status` is `ok` or `error`.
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
variables:
  reader: !input reader
  wait_s: !input wait_s
sequence:
  - variables:
      request_id: "script-{{ context.id }}-{{ now().timestamp() }}"
      # The Write status sensor, which has its attributes only while the reader is online.
      sensor: >-
        {{ expand(device_entities(reader)) | selectattr('attributes.command_topic', 'defined')
           | map(attribute='entity_id') | first | default('') }}
  - if: "{{ sensor == '' }}"
    then:
      - variables:
          result:
            status: error
            error:
              code: reader_offline
              message: The reader is offline, or may not write.
      - stop: The reader is offline, or may not write.
        response_variable: result
  - action: mqtt.publish
    data:
      topic: "{{ state_attr(sensor, 'command_topic') }}"
      payload: >-
        {% set nothing = ['', none] %}
        {% set records =
             ([] if url | default('') in nothing else [{'type': 'uri', 'uri': url | string}])
           + ([] if text | default('') in nothing else [{'type': 'text', 'text': text | string}]) %}
        {% set request = {'id': request_id, 'wait_s': wait_s} %}
        {% set request = dict(request, records=records) if records else request %}
        {% set request = request if tag_id | default('') in nothing else dict(request, tag_id=tag_id) %}
        {{ request | to_json }}
  - wait_template: >-
      {{ not has_value(sensor) or (state_attr(sensor, 'result') or {}).get('id') == request_id }}
    timeout: "{{ wait_s + 15 }}"
  - variables:
      result: >-
        {% set last = state_attr(sensor, 'result') or {} %}
        {{ last if last.get('id') == request_id else
           {'status': 'error',
            'error': {'code': 'reader_offline', 'message': 'No result came; read the tag to be sure.'}} }}
  - stop: The write has ended.
    response_variable: result
