// The cleanups need the address of every member that has been built. Stock computes each again from `this`.
struct Handle {
  explicit Handle(int);
  ~Handle();
  void *fields[3];
};
#define FOUR(n) Handle n##0{0}, n##1{1}, n##2{2}, n##3{3};
#define SIXTEEN(n) FOUR(n##0) FOUR(n##1) FOUR(n##2) FOUR(n##3)
struct Device {
  SIXTEEN(a) SIXTEEN(b) SIXTEEN(c)
  Device();
};
Device::Device() {}
