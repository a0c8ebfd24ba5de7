# The recommended decoder on MOABB's filter banks.
name: robust filter bank
paradigms:
- FilterBankLeftRightImagery
- FilterBankMotorImagery
pipeline:
- name: RobustCSPClassifier
  from: robustcsp
