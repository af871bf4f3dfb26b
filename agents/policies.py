"""The two Stable-Baselines3 policies: the graph network for any grid, and a plain one for a single grid."""

from typing import Any

import numpy as np
import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.distributions import MaskableDistribution
from sb3_contrib.common.maskable.policies import MaskableActorCriticPolicy
from stable_baselines3.common.torch_layers import CombinedExtractor
from torch import Tensor

from gridplace.envs.observations import unpadded

from .network import STOP_SCORE, Batch, GraphNetwork

__all__ = ["GraphPolicy"]

SHARPNESS = 3.0  # without it, hundreds of unlikely toggles together would outweigh stopping


class GraphPolicy(MaskableActorCriticPolicy):
    """For `observation="graph"`. The spaces only fix the padding; the weights fit any grid."""

    def __init__(self, *args: Any, width: int = 48, layers: int = 5, **options: Any) -> None:
        self._shape = {"width": width, "layers": layers}
        super().__init__(*args, **{**options, "features_extractor_class": CombinedExtractor})

    def _build(self, lr_schedule: Any) -> None:
        self.network = GraphNetwork(**self._shape)
        self.optimizer = torch.optim.Adam(self.parameters(), lr=lr_schedule(1), eps=1e-5)

    def _get_constructor_parameters(self) -> dict[str, Any]:
        return super()._get_constructor_parameters() | self._shape

    def _assess(self, observations: Any, masks: Any = None) -> tuple[MaskableDistribution, Tensor]:
        arrays = {name: tensor.numpy() for name, tensor in observations.items()}
        graphs = [
            unpadded({name: array[at] for name, array in arrays.items()})
            for at in range(len(arrays["sizes"]))
        ]
        batch = Batch(graphs)
        scores = self.network(batch)
        actions = int(self.action_space.n)  # type: ignore[attr-defined]
        is_row = torch.from_numpy(np.arange(actions) < batch.counts["measurements"][:, None])
        logits = torch.full(is_row.shape, -1e4).masked_scatter(
            is_row, SHARPNESS * (scores.toggles - STOP_SCORE)
        )
        logits[:, -1] = 0.0
        distribution = self.action_dist.proba_distribution(action_logits=logits)
        if masks is not None:
            distribution.apply_masking(masks)
        return distribution, scores.gains[:, None]

    def forward(
        self, obs: Any, deterministic: bool = False, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        distribution, values = self._assess(obs, action_masks)
        actions = distribution.get_actions(deterministic=deterministic)
        return actions, values, distribution.log_prob(actions)

    def evaluate_actions(
        self, obs: Any, actions: Tensor, action_masks: Any = None
    ) -> tuple[Tensor, Tensor, Any]:
        distribution, values = self._assess(obs, action_masks)
        return values, distribution.log_prob(actions), distribution.entropy()

    def get_distribution(self, obs: Any, action_masks: Any = None) -> MaskableDistribution:
        return self._assess(obs, action_masks)[0]

    def predict_values(self, obs: Any) -> Tensor:
        return self._assess(obs)[1]


def plain_policy(inputs: int, actions: int, width: int, layers: int) -> MaskableActorCriticPolicy:
    """What MaskablePPO builds for "MlpPolicy", to load weights into."""
    observations = spaces.Box(0, 1, (inputs,), np.float32)
    return MaskableActorCriticPolicy(
        observations, spaces.Discrete(actions), lambda _: 0.0, net_arch=[width] * layers
    )
