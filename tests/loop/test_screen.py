import gymnasium as gym


def test_record_video_and_human_mode(tmp_path):
    env = gym.make("MultiUserOfdma-v0", render_mode="rgb_array", episode_length=2)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "v"), lambda _: True) as recorded:
        recorded.reset(seed=0)
        recorded.step(env.action_space.sample())
    assert next((tmp_path / "v").glob("*.mp4")).stat().st_size > 1000
    with gym.make("MultiUserOfdma-v0", render_mode="human") as shown:
        shown.reset(seed=0)
        assert shown.render() is None
