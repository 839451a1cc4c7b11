def search(task):
    while True:
        task.evaluate(task.sample(10))
