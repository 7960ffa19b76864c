"""Prints timm's last map of features, channels last, for a checkpoint and the test's picture of a height and width."""

import json
import sys

import torch
from safetensors.torch import load_file
from timm.data import IMAGENET_DEFAULT_MEAN, IMAGENET_DEFAULT_STD
from timm.models.resnet import BasicBlock, ResNet

saved = {name: tensor for name, tensor in load_file(sys.argv[1]).items() if not name.startswith("fc.")}
channels = tuple(len(saved[f"layer{stage}.0.bn1.bias"]) for stage in range(1, 5))
model = ResNet(BasicBlock, (2, 2, 2, 2), channels=channels, num_classes=0).eval()
model.load_state_dict(saved)

height, width = int(sys.argv[2]), int(sys.argv[3])
picture = (torch.arange(height * width * 3) ** 2 // 97 % 256).reshape(1, height, width, 3) / 255
picture = (picture - torch.tensor(IMAGENET_DEFAULT_MEAN)) / torch.tensor(IMAGENET_DEFAULT_STD)
features = model.forward_features(picture.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
print(json.dumps([round(value, 6) for value in features.flatten().tolist()]))
