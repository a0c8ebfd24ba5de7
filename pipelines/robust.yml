# The recommended decoder.
name: robust
paradigms:
- LeftRightImagery
- MotorImagery
pipeline:
- name: RobustCSPClassifier
  from: robustcsp
