# pyRiemann's tangent space with logistic regression, as a baseline.
name: tangent
paradigms:
- LeftRightImagery
- MotorImagery
pipeline:
- name: Covariances
  from: pyriemann.estimation
  parameters:
    estimator: oas
- name: TangentSpace
  from: pyriemann.tangentspace
- name: LogisticRegression
  from: sklearn.linear_model
