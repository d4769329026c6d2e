blueprint:
  name: Play music cards
  description: >-
    Plays the `uri` attribute that a card has in the rfid-gateway's tag list, and pauses when that
    card is taken away. One automation serves all cards. A blocked card does nothing.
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
    player:
      name: Player
      selector:
        entity:
          filter:
            - domain: media_player
    media_type:
      name: Media type
      description: >-
        What the player is told that a `uri` is, such as `music` or `playlist`. A card's own
        `media_type` attribute wins.
      default: music
      selector:
        text: {}
    pause:
      name: Pause when the card is taken away
      description: Turn this off if cards are only tapped.
      default: true
      selector:
        boolean: {}
    on_unknown:
      name: Actions for an unknown card
      description: They run for a card that has no `uri`. The variable `tag` holds the event.
      default: []
      selector:
        action: {}

# The queue keeps each pause behind its play.
mode: queued
max: 100
variables:
  reader: !input reader
  media_type: !input media_type
  pause: !input pause
  tag: "{{ trigger.payload_json }}"
  card: "{{ tag.get('attributes', {}) }}"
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
actions:
  - choose:
      - conditions: "{{ trigger.id == 'arrived' and not card.get('uri') }}"
        sequence: !input on_unknown

      - conditions: "{{ trigger.id == 'arrived' }}"
        sequence:
          - action: media_player.play_media
            target:
              entity_id: !input player
            # One template for all the data, so that a `uri` made of digits stays text.
            data: >-
              {{ {'media_content_id': card.uri,
                  'media_content_type': card.get('media_type') or media_type} }}

      - conditions: "{{ pause and card.get('uri', '') != '' }}"
        sequence:
          - variables:
              last_tag: >-
                {{ expand(device_entities(reader))
                   | selectattr('domain', 'eq', 'sensor') | selectattr('attributes.tag_id', 'defined')
                   | map(attribute='entity_id') | first | default('sensor.none') }}
          - alias: After a quick swap, the Last tag sensor follows the events by a moment
            wait_template: >-
              {{ not tag.get('replaced') or state_attr(last_tag, 'tag_id') != tag.tag_id }}
            timeout: 1
          - alias: No other card has begun to play while this one lay there
            condition: template
            value_template: >-
              {% set last = states[last_tag].attributes if has_value(last_tag) else {} %}
              {% set left_at = as_timestamp(tag.time) %}
              {{ not (last.get('attributes', {}).get('uri') and not last.get('silent')
                      and last.tag_id != tag.tag_id
                      and 0 < left_at - as_timestamp(last.time) < tag.get('duration_s', 0)) }}
          - action: media_player.media_pause
            target:
              entity_id: !input player
