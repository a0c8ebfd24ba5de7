# Min-max CSP at a fixed radius, log-variance and LDA.
name: minmax
paradigms:
- LeftRightImagery
- MotorImagery
pipeline:
- name: MinmaxCSP
  from: robustcsp
  parameters:
    radius: 0.2
- name: LinearDiscriminantAnalysis
  from: sklearn.discriminant_analysis
