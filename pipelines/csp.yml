# Plain CSP, log-variance and LDA.
name: csp
paradigms:
- LeftRightImagery
- MotorImagery
pipeline:
- name: MinmaxCSP
  from: robustcsp
  parameters:
    radius: 0.0
- name: LinearDiscriminantAnalysis
  from: sklearn.discriminant_analysis
