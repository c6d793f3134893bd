objects:
  visitors:
    - {country: NO, device: phone, interest: [hiking, cooking]}
    - {country: SE, device: TV, interest: hiking}
    - {country: FR, device: phone}
    - {country: DE, device: laptop, interest: [chess]}
