repo:
  namespace: kalmia
