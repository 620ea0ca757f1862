# Every key is listed in docs/config.md. Paths are relative to this file.
scene:
  file: ../scenes/teapot.yaml
display:
  exposure: 0.016
