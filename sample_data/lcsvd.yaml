# modelflows-lcsvd run sample_data/lcsvd.yaml
workflow: lcsvd
data: cylinder_wake.mat
sensors: 35
modes: 7
placement: equidistant
refine: true
