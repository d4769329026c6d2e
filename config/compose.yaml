# Put your config.toml beside this file, then: docker compose -f config/compose.yaml up -d
name: rfid-gateway # otherwise the state volume is named after this folder

services:
  rfid-gateway:
    build: ..
    restart: unless-stopped
    stop_grace_period: 20s
    read_only: true
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    environment:
      # A container's host name changes when it is made anew, and every topic would with it.
      RFID_GATEWAY_GATEWAY__ID: hall
    # For the web page, with host = "0.0.0.0" in [web]. For edit_config, also remove :ro below.
    # ports: ["127.0.0.1:8470:8470"]
    devices:
      - /dev/ttyUSB0:/dev/ttyUSB0
    group_add:
      - "20" # the host's dialout group: getent group dialout
    volumes:
      - ./config.toml:/etc/rfid-gateway/config.toml:ro
      - state:/var/lib/rfid-gateway

volumes:
  state:
