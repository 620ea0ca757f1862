scene:
  file: ../scenes/sunlit.yaml
