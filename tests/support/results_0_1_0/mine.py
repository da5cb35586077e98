import persuasion_gym as pg


class Mine(pg.Agent):
    def act(self):
        return pg.Offer(0.3, [self.setting.prior.mean()], [1.0])
