# kubectl apply -k deploy/kubernetes
resources:
  - gridsieve.yaml
  # - inpaint-gpu.yaml  # then take inpaint out of the roles in gridsieve.yaml
configMapGenerator:
  - name: gridsieve
    files: [gridsieve.toml]
images:
  - name: gridsieve
    newName: gridsieve  # where you pushed the image of deploy/Dockerfile
