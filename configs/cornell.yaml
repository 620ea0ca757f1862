scene:
  file: ../scenes/cornell.yaml
