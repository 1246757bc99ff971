Slice slice
Advert[] adverts
