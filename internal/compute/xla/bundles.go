package xla

import "github.com/stride-rl/stride/internal/native/wheels"

// CPUBundle is XLA's plugin for the processor.
var CPUBundle = wheels.Bundle{Name: "xla-cpu", Parts: []wheels.Part{{
	Title: "XLA CPU plugin", Project: "xla-cpu-pjrt", Version: "0.0.1",
	Pins: linuxAMD64("xla_cpu_pjrt-0.0.1-py3-none-manylinux_2_27_x86_64.whl",
		"55837b6b7b47daa717f2d9a5a03563ea0ceaa338d06a81a1e2d3f060d960decc"),
	Take: map[string]string{"xla_plugins/xla_cpu_pjrt/*.so": "."},
	Main: "xla_cpu_pjrt.so", Library: true, Override: "STRIDE_XLA_CPU_PLUGIN",
}}}

// CUDABundle is XLA's plugin for NVIDIA GPUs, and what that needs of CUDA 12 beside the driver.
var CUDABundle = wheels.Bundle{Name: "cuda", Parts: append([]wheels.Part{cudaPlugin, cudaAssembler}, cudaLibraries...)}

// cudaPlugin is the plugin alone.
var cudaPlugin = wheels.Part{
	Title: "XLA CUDA plugin", Project: "jax-cuda12-pjrt", Version: "0.9.2",
	Pins: linuxAMD64("jax_cuda12_pjrt-0.9.2-py3-none-manylinux_2_27_x86_64.whl",
		"536a305292276c5745efbba7eb57576849c5a7c77398a3a9e61fd31baf5102f0"),
	Take: map[string]string{"jax_plugins/xla_cuda12/*.so": "."},
	Main: "xla_cuda_plugin.so", Override: "STRIDE_XLA_CUDA_PLUGIN",
}

// cudaAssembler is laid out as a CUDA folder, which is where XLA looks for ptxas and libdevice.
var cudaAssembler = wheels.Part{
	Title: "CUDA assembler", Project: "nvidia-cuda-nvcc-cu12", Version: "12.9.86",
	Pins: linuxAMD64("nvidia_cuda_nvcc_cu12-12.9.86-py3-none-manylinux2010_x86_64.manylinux_2_12_x86_64.whl",
		"5d6a0d32fdc7ea39917c20065614ae93add6f577d840233237ff08e9a38f58f0"),
	Take: map[string]string{
		"nvidia/cuda_nvcc/bin/ptxas":           "bin",
		"nvidia/cuda_nvcc/nvvm/libdevice/*.bc": "nvvm/libdevice",
		licences:                               ".",
	},
	Main: "bin/ptxas",
}

// cudaLibraries are the libraries that the plugin opens by name, each after those that it needs.
var cudaLibraries = []wheels.Part{
	nvidiaLibrary("CUDA runtime", "nvidia-cuda-runtime-cu12", "12.9.79", "libcudart.so.12",
		"nvidia_cuda_runtime_cu12-12.9.79-py3-none-manylinux2014_x86_64.manylinux_2_17_x86_64.whl",
		"25bba2dfb01d48a9b59ca474a1ac43c6ebf7011f1b0b8cc44f54eb6ac48a96c3"),
	nvidiaLibrary("nvJitLink", "nvidia-nvjitlink-cu12", "12.9.86", "libnvJitLink.so.12",
		"nvidia_nvjitlink_cu12-12.9.86-py3-none-manylinux2010_x86_64.manylinux_2_12_x86_64.whl",
		"e3f1171dbdc83c5932a45f0f4c99180a70de9bd2718c1ab77d14104f6d7147f9"),
	nvidiaLibrary("NVRTC", "nvidia-cuda-nvrtc-cu12", "12.9.86", "libnvrtc.so.12",
		"nvidia_cuda_nvrtc_cu12-12.9.86-py3-none-manylinux2010_x86_64.manylinux_2_12_x86_64.whl",
		"210cf05005a447e29214e9ce50851e83fc5f4358df8b453155d5e1918094dcb4"),
	nvidiaLibrary("cuBLAS", "nvidia-cublas-cu12", "12.9.3.13", "libcublas.so.12",
		"nvidia_cublas_cu12-12.9.3.13-py3-none-manylinux_2_27_x86_64.whl",
		"d7d51055f161b317c7105ddaae90e71eda059026074ffef93cf7cde2886bfe72"),
	nvidiaLibrary("cuDNN", "nvidia-cudnn-cu12", "9.29.0.40", "libcudnn.so.9",
		"nvidia_cudnn_cu12-9.29.0.40-py3-none-manylinux_2_27_x86_64.whl",
		"d9b9184290e7f9997bcd7ccaef4e992f7f736e0717755bbd6002afac611e97aa"),
}

const licences = "*.dist-info/licenses/*"

func nvidiaLibrary(title, project, version, main, file, sum string) wheels.Part {
	return wheels.Part{
		Title: title, Project: project, Version: version, Pins: linuxAMD64(file, sum),
		Take: map[string]string{"nvidia/*/lib/*.so*": ".", licences: "."}, Main: main,
	}
}

func linuxAMD64(file, sum string) map[string]wheels.Pin {
	return map[string]wheels.Pin{"linux/amd64": {File: file, SHA256: sum}}
}
